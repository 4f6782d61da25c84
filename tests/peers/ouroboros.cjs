// Reads our segments, or writes a node's message, with @harmoniclabs/ouroboros-miniprotocols-ts.
const peer = require("@harmoniclabs/ouroboros-miniprotocols-ts");

function read(hex) {
  const { header, payload } = peer.unwrapMultiplexerMessage(Uint8Array.from(Buffer.from(hex, "hex")));
  const { protocol } = header;
  if (protocol === 0) {
    const table = Object.values(peer.HandshakeProposeVersion.fromCbor(payload, false).versionTable);
    return { protocol, versions: table.length, magics: [...new Set(table.map((data) => data.networkMagic))] };
  }
  if (payload[1] === 4) return { protocol, ...peer.ChainSyncFindIntersect.fromCbor(payload).toJson() };
  return { protocol, next: Buffer.from(payload).toString("hex") === new peer.ChainSyncRequestNext().toCbor().toString() };
}

// The message is taken apart, and built again from its fields.
function write(hex) {
  const kinds = { 2: peer.ChainSyncRollForward, 3: peer.ChainSyncRollBackwards, 5: peer.ChainSyncIntersectFound };
  const kind = kinds[parseInt(hex.slice(2, 4), 16)];
  if (!kind) return new peer.ChainSyncAwaitReply().toCbor().toString();
  const { data, point, tip } = kind.fromCbor(hex);
  return new kind({ data, point, tip }).toCbor().toString();
}

const input = JSON.parse(require("fs").readFileSync(0, "utf8"));
console.log(JSON.stringify(input.read ? input.read.map(read) : write(input.write)));
