// CIP-83 basic in Node. The passphrase comes from MEMO_PASSPHRASE.
//   node memo.mjs encrypt < lines.txt > memo.json        node memo.mjs decrypt < memo.json
import { createCipheriv, createDecipheriv, pbkdf2Sync, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";

const MAGIC = Buffer.from("Salted__");

function run(create, passphrase, salt, data) {
  const derived = pbkdf2Sync(passphrase, salt, 10000, 48, "sha256");
  const cipher = create("aes-256-cbc", derived.subarray(0, 32), derived.subarray(32));
  // Join the bytes first: decoding each part alone breaks a character that spans two blocks.
  return Buffer.concat([cipher.update(data), cipher.final()]);
}

function encrypt(lines, passphrase) {
  if (lines.some((line) => Buffer.byteLength(line) > 64)) throw new Error("a line is over 64 bytes");
  const salt = randomBytes(8);
  const ciphertext = run(createCipheriv, passphrase, salt, Buffer.from(JSON.stringify(lines)));
  return { 674: { enc: "basic", msg: Buffer.concat([MAGIC, salt, ciphertext]).toString("base64").match(/.{1,64}/g) } };
}

function decrypt(metadata, passphrase) {
  const payload = Buffer.from(metadata[674].msg.join(""), "base64");
  if (!payload.subarray(0, 8).equals(MAGIC)) throw new Error("the ciphertext has no salt");
  // One wrong passphrase in 256 has good padding, so the plaintext must also be an array of text.
  const plaintext = run(createDecipheriv, passphrase, payload.subarray(8, 16), payload.subarray(16));
  const lines = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(plaintext));
  if (!Array.isArray(lines) || lines.some((line) => typeof line !== "string")) throw new Error("not a memo");
  return lines;
}

const passphrase = process.env.MEMO_PASSPHRASE || "cardano";
const input = readFileSync(0, "utf8");
if (process.argv[2] === "encrypt") console.log(JSON.stringify(encrypt(input.replace(/\n$/, "").split("\n"), passphrase)));
else console.log(decrypt(JSON.parse(input), passphrase).join("\n"));
