// Builds a payment with an encrypted order number, and has a CIP-30 wallet sign it.
import * as csl from "@emurgo/cardano-serialization-lib-browser";
import { encrypt } from "cip83";

/** @typedef {{number: string, lovelace: string, address: string, network: keyof typeof SLOT_ZERO, passphrase: string}} Order */
/** @typedef {csl.TransactionUnspentOutput} Coin */

/**
 * @typedef {object} Wallet The part of CIP-30 that is used. Everything goes as CBOR in hex.
 * @property {() => Promise<number>} getNetworkId
 * @property {() => Promise<string[] | null>} getUtxos
 * @property {() => Promise<string>} getChangeAddress
 * @property {(tx: string) => Promise<string>} signTx
 * @property {(tx: string) => Promise<string>} submitTx
 */

const CENT = 10_000n;

const big = (/** @type {string | number | bigint} */ amount) => csl.BigNum.from_str(String(amount));
const lovelaceIn = (/** @type {Coin} */ coin) => BigInt(coin.output().amount().coin().to_str());
export const inAda = (/** @type {string | bigint} */ lovelace) => `${Number(lovelace) / 1e6} ada`;

// Mainnet's parameters, which the test networks share. A real shop takes them from its node or provider.
const SETTINGS = csl.TransactionBuilderConfigBuilder.new()
  .fee_algo(csl.LinearFee.new(big(44), big(155381)))
  .ref_script_coins_per_byte(csl.UnitInterval.new(big(15), big(1)))
  .coins_per_utxo_byte(big(4310))
  .pool_deposit(big(500000000))
  .key_deposit(big(2000000))
  .max_value_size(5000)
  .max_tx_size(16384)
  // Without this, change that is too small for an output is added to the fee.
  .do_not_burn_extra_change(true)
  .build();

/** When each network's slot 0 would have been, in seconds since 1970, had slots always been a second long. */
const SLOT_ZERO = { mainnet: 1591566291, preprod: 1655683200, preview: 1666656000 };
const VALID_SECONDS = 7200;

/** The largest first. A coin that holds a reference script comes last, since spending it removes the script. */
function inSpendingOrder(/** @type {Coin[]} */ coins) {
  const holdsScript = (/** @type {Coin} */ coin) => Number(coin.output().has_script_ref());
  const needsNoScript = coins.filter((coin) => !coin.output().address().payment_cred()?.has_script_hash());
  return needsNoScript.toSorted((a, b) => holdsScript(a) - holdsScript(b) || Number(lovelaceIn(b) - lovelaceIn(a)));
}

/** The payment from exactly these coins, or null if they do not cover the price, the fee and the least change. */
function payWith(/** @type {Order} */ order, /** @type {string} */ label, /** @type {csl.Address} */ change, /** @type {Coin[]} */ coins) {
  const builder = csl.TransactionBuilder.new(SETTINGS);
  builder.add_output(csl.TransactionOutput.new(csl.Address.from_bech32(order.address), csl.Value.new(big(order.lovelace))));
  builder.add_json_metadatum(big(674), label); // Before the change, so that the fee covers it.
  const inputs = csl.TxInputsBuilder.new();
  for (const coin of coins) inputs.add_regular_utxo(coin);
  builder.set_inputs(inputs);
  builder.set_ttl_bignum(big(Math.floor(Date.now() / 1000) + VALID_SECONDS - SLOT_ZERO[order.network]));
  try {
    builder.add_change_if_needed(change);
  } catch (failure) {
    if (/insufficient input|not enough ada/i.test(String(failure))) return null;
    throw failure;
  }
  return builder.build_tx().to_hex();
}

/** The smallest further coin that would be enough, to the next 0.01 ada. */
function missingAmount(/** @type {(coin: Coin) => boolean} */ isEnough, /** @type {csl.Address} */ owner) {
  const input = csl.TransactionInput.new(csl.TransactionHash.from_hex("00".repeat(32)), 0);
  let [tooLittle, enough] = [0n, 2n ** 40n];
  while (enough - tooLittle > 1n) {
    const middle = (tooLittle + enough) / 2n;
    const coin = csl.TransactionUnspentOutput.new(input, csl.TransactionOutput.new(owner, csl.Value.new(big(middle * CENT))));
    if (isEnough(coin)) enough = middle;
    else tooLittle = middle;
  }
  return enough * CENT;
}

export async function checkNetwork(/** @type {Order} */ order, /** @type {Wallet} */ wallet) {
  if ((await wallet.getNetworkId()) !== csl.Address.from_bech32(order.address).network_id()) {
    throw new Error(`The wallet is on another network. Switch it to ${order.network}, and try again.`);
  }
}

async function build(/** @type {Order} */ order, /** @type {Wallet} */ wallet) {
  const metadata = await encrypt(`Invoice ${order.number}`, { passphrase: order.passphrase });
  const label = JSON.stringify(metadata[674]);
  const change = csl.Address.from_hex(await wallet.getChangeAddress());
  const coins = inSpendingOrder(((await wallet.getUtxos()) ?? []).map((hex) => csl.TransactionUnspentOutput.from_hex(hex)));

  for (let count = 1; count <= coins.length; count += 1) {
    const payment = payWith(order, label, change, coins.slice(0, count));
    if (payment) return payment;
  }
  const missing = missingAmount((coin) => payWith(order, label, change, [...coins, coin]) !== null, change);
  throw new Error(
    `The wallet needs ${inAda(missing)} more on ${order.network}: beside the price and the fee, it must keep 1 ada or more as change. ` +
      "Add at least that, and try again.",
  );
}

/** The signed transaction as hex, its id, and when it expires. Nothing has been sent. */
export async function signPayment(/** @type {Order} */ order, /** @type {Wallet} */ wallet) {
  const unsigned = await build(order, wallet);
  const witnesses = csl.TransactionWitnessSet.from_hex(await wallet.signTx(unsigned));
  // A FixedTransaction keeps the bytes that were signed.
  const signed = csl.FixedTransaction.from_hex(unsigned);
  const [keys, byronKeys] = [witnesses.vkeys(), witnesses.bootstraps()];
  if (!keys?.len() && !byronKeys?.len()) throw new Error("The wallet gave no signature. Try again, or use another.");
  for (let index = 0; keys && index < keys.len(); index += 1) signed.add_vkey_witness(keys.get(index));
  for (let index = 0; byronKeys && index < byronKeys.len(); index += 1) signed.add_bootstrap_witness(byronKeys.get(index));
  return { id: signed.transaction_hash().to_hex(), hex: signed.to_hex(), expires: Date.now() + VALID_SECONDS * 1000 };
}
