// An hpke memo in Node, with keys as age writes them: X25519 (age1...) or post-quantum (age1pq1...).
//   npm install @hpke/core @hpke/hybridkem-x-wing @scure/base
//   node memo.mjs encrypt PUBLIC_KEY_FILE "Invoice 42" "Thank you" > memo.json
//   node memo.mjs decrypt PRIVATE_KEY_FILE < memo.json
import { readFileSync } from "node:fs";
import { Aes256Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256 } from "@hpke/core";
import { XWing } from "@hpke/hybridkem-x-wing";
import { bech32 } from "@scure/base";

const [action, keyFile, ...lines] = process.argv.slice(2);
const written = readFileSync(keyFile, "utf8").replace(/^#.*/gm, "").trim();
const { prefix, words } = bech32.decode(written, false);
const raw = bech32.fromWords(words).buffer;
const kem = prefix.includes("pq") ? new XWing() : new DhkemX25519HkdfSha256();
const suite = new CipherSuite({ kem, kdf: new HkdfSha256(), aead: new Aes256Gcm() });
const info = new TextEncoder().encode("cip83/hpke/1");
const id = Buffer.from([kem.id >> 8, kem.id & 255]);

if (action === "encrypt") {
  const recipientPublicKey = await kem.importKey("raw", raw, true);
  const text = new TextEncoder().encode(JSON.stringify(lines));
  const { enc, ct } = await suite.seal({ recipientPublicKey, info }, text);
  const msg = Buffer.concat([id, Buffer.from(enc), Buffer.from(ct)]).toString("base64").match(/.{1,64}/g);
  console.log(JSON.stringify({ 674: { enc: "hpke", msg } }));
} else {
  const payload = Buffer.from(JSON.parse(readFileSync(0, "utf8"))[674].msg.join(""), "base64");
  if (!payload.subarray(0, 2).equals(id)) throw new Error("the memo is for another kind of key");
  const part = (start, end) => new Uint8Array(payload.subarray(start, end)).buffer;
  const recipientKey = await kem.importKey("raw", raw, false);
  const text = await suite.open({ recipientKey, enc: part(2, 2 + kem.encSize), info }, part(2 + kem.encSize));
  console.log(JSON.stringify(JSON.parse(new TextDecoder().decode(text))));
}
