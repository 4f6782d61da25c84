// Receives `cip83 watch --webhook`. It keeps one file in PAYMENTS for each payment, named by its transaction.
//   WEBHOOK_SECRET=whsec_... PAYMENTS=folder node receiver.mjs 8080
import { createHmac, timingSafeEqual } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { buffer } from "node:stream/consumers";

const { WEBHOOK_SECRET: secret, PAYMENTS: folder = "" } = process.env;
if (!secret || !folder) throw new Error("set WEBHOOK_SECRET and PAYMENTS");
const key = Buffer.from(secret.replace("whsec_", ""), "base64");

function isSigned(/** @type {import("node:http").IncomingHttpHeaders} */ headers, /** @type {Buffer} */ body) {
  const { "webhook-id": id, "webhook-timestamp": time, "webhook-signature": signatures } = headers;
  const expected = Buffer.from(`v1,${createHmac("sha256", key).update(`${id}.${time}.`).update(body).digest("base64")}`);
  const given = String(signatures).split(" ").map((signature) => Buffer.from(signature));
  const isFresh = Math.abs(Date.now() / 1000 - Number(time)) <= 300;
  return isFresh && given.some((one) => one.length === expected.length && timingSafeEqual(one, expected));
}

/** A repeat changes nothing, and a correction replaces. The body is kept as it came, since JSON.parse rounds above 2^53. */
function store(/** @type {Buffer} */ body) {
  const { type, data } = JSON.parse(body.toString());
  if (!type.startsWith("transaction.")) return;
  const payment = join(folder, `${basename(data.tx_hash)}.json`);
  const old = existsSync(payment) && JSON.parse(readFileSync(payment, "utf8")).data;
  const wouldLoseFacts = old && ((old.lines && !data.lines) || (old.paid && !data.paid));
  if (type === "transaction.rolled_back") rmSync(payment, { force: true });
  else if (!wouldLoseFacts) writeFileSync(payment, body, { flush: true });
}

createServer(async (request, response) => {
  try {
    if (!(Number(request.headers["content-length"]) < 2 ** 22)) return void response.writeHead(413).end();
    const body = await buffer(request);
    if (!isSigned(request.headers, body)) return void response.writeHead(401).end();
    store(body);
    response.writeHead(204).end();
  } catch (failure) {
    console.error(failure);
    response.writeHead(500).end(); // cip83 sends the event again.
  }
}).listen(Number(process.argv[2]), "127.0.0.1");
