// age's own keys: identities in, and for each its recipient out. For null or "pq" it makes a new one.
import { readFileSync } from "node:fs";
import * as age from "age-encryption";

const found = [];
for (const given of JSON.parse(readFileSync(0, "utf8"))) {
  const make = given === "pq" ? age.generateHybridIdentity : age.generateX25519Identity;
  const identity = given?.startsWith("AGE-") ? given : await make();
  found.push([identity, await age.identityToRecipient(identity)]);
}
console.log(JSON.stringify(found));
