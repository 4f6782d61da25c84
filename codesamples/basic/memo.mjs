// CIP-83 basic in Node, with the package in src/cip83/web. The passphrase comes from MEMO_PASSPHRASE.
//   node memo.mjs encrypt < lines.txt > memo.json        node memo.mjs decrypt < memo.json
import { readFileSync } from "node:fs";
import { decrypt, encrypt } from "../../src/cip83/web/cip83.mjs"; // Once it is installed: from "cip83".

const options = { passphrase: process.env.MEMO_PASSPHRASE || undefined };
const input = readFileSync(0, "utf8");
if (process.argv[2] === "encrypt") console.log(JSON.stringify(await encrypt(input, options)));
else console.log((await decrypt(JSON.parse(input), options)).lines.join("\n"));
