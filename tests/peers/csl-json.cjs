// What cardano-serialization-lib's to_json gives for a transaction, its auxiliary data and its metadata.
const { Transaction } = require("@emurgo/cardano-serialization-lib-nodejs");

const tx = Transaction.from_hex(JSON.parse(require("fs").readFileSync(0, "utf8")));
const parts = [tx, tx.auxiliary_data(), tx.auxiliary_data().metadata()];
console.log(JSON.stringify(parts.map((part) => part.to_json())));
