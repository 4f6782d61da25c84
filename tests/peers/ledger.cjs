// Scalus's ledger and Vacuumlabs's check for hardware wallets: [{utxos, tx}] in, [{error, cip21}] out.
const { Emulator, SlotConfig } = require("scalus");
const { validateTx } = require("cardano-hw-interop-lib");

function cip21(tx) {
  try {
    return validateTx(tx).map((found) => found.reason);
  } catch (failure) {
    return [String(failure)];
  }
}

const cases = JSON.parse(require("fs").readFileSync(0, "utf8"));
const verdicts = cases.map(({ utxos, tx }) => {
  const bytes = Buffer.from(tx, "hex");
  const ledger = new Emulator(new Uint8Array(Buffer.from(utxos, "hex")), SlotConfig.mainnet);
  const result = ledger.submitTx(new Uint8Array(bytes));
  return { error: result.isSuccess ? null : String(result.error), cip21: cip21(bytes) };
});
process.stdout.write(JSON.stringify(verdicts));
