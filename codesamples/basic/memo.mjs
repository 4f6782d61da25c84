// CIP-83 basic in Node, with the package in src/cip83/web. The passphrase comes from MEMO_PASSPHRASE.
//   node memo.mjs encrypt < lines.txt > memo.json        node memo.mjs decrypt < memo.json
import { readFileSync } from "node:fs";
import { Cip83Error, decrypt, encrypt, parse, validate } from "../../src/cip83/web/cip83.mjs"; // Or from "cip83".

const options = { passphrase: process.env.MEMO_PASSPHRASE || undefined };
const input = readFileSync(0, "utf8");
try {
  if (process.argv[2] === "encrypt") {
    console.log(JSON.stringify(await encrypt(input, options)));
  } else {
    const metadata = parse(input);
    const { valid, problems } = validate(metadata);
    if (!valid) throw new Error(problems.map(({ path, message }) => `${path}: ${message}`).join("\n"));
    console.log((await decrypt(metadata, options)).lines.join("\n"));
  }
} catch (failure) {
  console.error(Object(failure).message);
  process.exitCode = failure instanceof Cip83Error && failure.code === "locked" ? 3 : 1;
}
