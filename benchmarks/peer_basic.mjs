// The same loop in Node.
import { createDecipheriv, pbkdf2Sync } from "node:crypto";
import { readFileSync } from "node:fs";

for (const line of readFileSync(process.argv[2], "utf8").trim().split("\n")) {
  const row = JSON.parse(line);
  const payload = Buffer.from(row.json_metadata.msg.join(""), "base64");
  const derived = pbkdf2Sync("cardano", payload.subarray(8, 16), 10000, 48, "sha256");
  const cipher = createDecipheriv("aes-256-cbc", derived.subarray(0, 32), derived.subarray(32));
  const text = Buffer.concat([cipher.update(payload.subarray(16)), cipher.final()]);
  console.log(JSON.stringify({ tx_hash: row.tx_hash, lines: JSON.parse(text) }));
}
