// Builds a payment with an encrypted order number, and has a CIP-30 wallet sign and submit it.
import * as csl from "@emurgo/cardano-serialization-lib-browser";
import { encrypt } from "cip83";

/**
 * @typedef {object} Wallet The part of CIP-30 that is used. Everything goes as CBOR in hex.
 * @property {() => Promise<number>} getNetworkId
 * @property {() => Promise<string[] | null>} getUtxos
 * @property {() => Promise<string>} getChangeAddress
 * @property {(tx: string) => Promise<string>} signTx
 * @property {(tx: string) => Promise<string>} submitTx
 */

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const big = (/** @type {string | number} */ amount) => csl.BigNum.from_str(String(amount));

/** @type {{number: string, lovelace: string, address: string, passphrase: string}} */
const order = JSON.parse(byId("order").textContent ?? "");

/** Mainnet's parameters, which the test networks share. A real shop takes them from its node or provider. */
function newBuilder() {
  const settings = csl.TransactionBuilderConfigBuilder.new()
    .fee_algo(csl.LinearFee.new(big(44), big(155381)))
    .coins_per_utxo_byte(big(4310))
    .pool_deposit(big(500000000))
    .key_deposit(big(2000000))
    .max_value_size(5000)
    .max_tx_size(16384);
  return csl.TransactionBuilder.new(settings.build());
}

async function build(/** @type {Wallet} */ wallet) {
  const shop = csl.Address.from_bech32(order.address);
  if ((await wallet.getNetworkId()) !== shop.network_id()) throw new Error("the wallet is on another network");
  const builder = newBuilder();
  builder.add_output(csl.TransactionOutput.new(shop, csl.Value.new(big(order.lovelace))));

  // The memo goes in before the inputs are chosen, so that the fee covers it.
  const metadata = await encrypt(`Invoice ${order.number}`, { passphrase: order.passphrase });
  builder.add_json_metadatum(big(674), JSON.stringify(metadata[674]));

  const unspent = csl.TransactionUnspentOutputs.new();
  for (const hex of (await wallet.getUtxos()) ?? []) unspent.add(csl.TransactionUnspentOutput.from_hex(hex));
  const change = csl.ChangeConfig.new(csl.Address.from_hex(await wallet.getChangeAddress()));
  builder.add_inputs_from_and_change(unspent, csl.CoinSelectionStrategyCIP2.LargestFirstMultiAsset, change);
  return builder.build_tx().to_hex();
}

/** Returns the transaction's id. */
async function pay(/** @type {Wallet} */ wallet) {
  const unsigned = await build(wallet);
  const witnesses = csl.TransactionWitnessSet.from_hex(await wallet.signTx(unsigned));
  // A FixedTransaction keeps the bytes that were signed.
  const signed = csl.FixedTransaction.from_hex(unsigned);
  const [keys, byronKeys] = [witnesses.vkeys(), witnesses.bootstraps()];
  for (let index = 0; keys && index < keys.len(); index += 1) signed.add_vkey_witness(keys.get(index));
  for (let index = 0; byronKeys && index < byronKeys.len(); index += 1) signed.add_bootstrap_witness(byronKeys.get(index));
  return wallet.submitTx(signed.to_hex());
}

function offer(/** @type {{name: string, enable: () => Promise<Wallet>}} */ installed) {
  const button = byId("wallets").appendChild(document.createElement("button"));
  button.textContent = `Pay with ${installed.name}`;
  button.addEventListener("click", async () => {
    byId("wallets").inert = true; // So that nobody pays twice.
    try {
      const id = await pay(await installed.enable());
      byId("status").textContent = `Sent as ${id}. The shop confirms it once it is deep enough in the chain.`;
    } catch (failure) {
      // A wallet rejects with {code, info}, and the builder with a string.
      const { info, message } = Object(failure);
      byId("status").textContent = `Not paid: ${info ?? message ?? failure}`;
      byId("wallets").inert = false;
    }
  });
}

byId("summary").textContent = `Invoice ${order.number}: ${Number(order.lovelace) / 1e6} ada`;
const wallets = Object.values(Reflect.get(window, "cardano") ?? {}).filter((found) => found?.enable && found.name);
wallets.forEach(offer);
if (!wallets.length) byId("status").textContent = "No Cardano wallet is installed in this browser.";
