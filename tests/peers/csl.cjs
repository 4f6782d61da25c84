// What Emurgo's library makes of each transaction in a JSON array of hex on stdin.
const csl = require("@emurgo/cardano-serialization-lib-nodejs");

const fees = csl.LinearFee.new(csl.BigNum.from_str("44"), csl.BigNum.from_str("155381"));
const describe = (hex) => {
  const fixed = csl.FixedTransaction.from_hex(hex);
  const tx = csl.Transaction.from_hex(hex);
  const outputs = tx.body().outputs();
  const auxiliary = tx.auxiliary_data();
  return {
    id: fixed.transaction_hash().to_hex(),
    declaredHash: tx.body().auxiliary_data_hash()?.to_hex(),
    computedHash: auxiliary && csl.hash_auxiliary_data(auxiliary).to_hex(),
    fee: tx.body().fee().to_str(),
    minimumFee: csl.min_fee(tx, fees).to_str(),
    coins: Array.from({ length: outputs.len() }, (_, i) => outputs.get(i).amount().coin().to_str()),
  };
};
console.log(JSON.stringify(JSON.parse(require("fs").readFileSync(0)).map(describe)));
