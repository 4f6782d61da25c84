// Builds a payment with an encrypted order number, and has a CIP-30 wallet sign it.
import * as csl from "@emurgo/cardano-serialization-lib-browser";
import { encrypt } from "cip83";
import { inAda } from "./words.mjs";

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

/** Why some coins make no payment. */
const TOO_LITTLE = Symbol("too little ada");
const TOO_LARGE = Symbol("too large for a transaction");

const holdsScript = (/** @type {Coin} */ coin) => Number(coin.output().has_script_ref());
const tokenBytes = (/** @type {Coin} */ coin) => coin.output().amount().multiasset()?.to_bytes().length ?? 0;
const holdsTokens = (/** @type {Coin} */ coin) => Number(Boolean(coin.output().amount().multiasset()?.len()));
const needsNoScript = (/** @type {Coin} */ coin) => !coin.output().address().payment_cred()?.has_script_hash();

/** The coins with the least `measure` first. Equal ones keep their order. */
function sortedBy(/** @type {Coin[]} */ coins, /** @type {(coin: Coin) => number} */ measure) {
  const measured = coins.map((coin) => ({ coin, size: measure(coin) }));
  return measured.toSorted((a, b) => a.size - b.size).map(({ coin }) => coin);
}

/**
 * Coins without tokens are tried first, since every token must go into the change. Should they be too many, the largest coins are tried.
 * A coin that holds a reference script comes last, since spending it removes the script.
 */
function spendingOrders(/** @type {Coin[]} */ coins) {
  const largestFirst = sortedBy(coins, (coin) => -Number(lovelaceIn(coin)));
  const cleanFirst = sortedBy(largestFirst, holdsTokens);
  return [sortedBy(cleanFirst, holdsScript), sortedBy(largestFirst, holdsScript)];
}

/** The payment from exactly these coins, which must cover the price, the fee and the least change. */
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
    return builder.build_tx().to_hex();
  } catch (failure) {
    if (/insufficient input|not enough ada/i.test(String(failure))) return TOO_LITTLE;
    if (/maximum (transaction|value) size/i.test(String(failure))) return TOO_LARGE;
    throw failure;
  }
}

/** @typedef {(coins: Coin[]) => string | typeof TOO_LITTLE | typeof TOO_LARGE} Payer */

/** The payment from the first coins that are enough, or null. Where they do not fit, the one with the most tokens is left out. */
function payInOrder(/** @type {Payer} */ pay, /** @type {bigint} */ price, /** @type {Coin[]} */ coins) {
  const chosen = [];
  let total = 0n;
  for (const coin of coins) {
    chosen.push(coin);
    total += lovelaceIn(coin);
    if (total <= price) continue;
    let payment = pay(chosen);
    while (payment === TOO_LARGE) {
      const [bulkiest] = sortedBy(chosen, (one) => -tokenBytes(one));
      if (!holdsTokens(bulkiest)) return null;
      chosen.splice(chosen.indexOf(bulkiest), 1);
      total -= lovelaceIn(bulkiest);
      payment = pay(chosen);
    }
    if (payment !== TOO_LITTLE) return payment;
  }
  return null;
}

/** The smallest further coin that would be enough, to the next 0.01 ada, or null if these coins do not fit in a transaction. */
function missingAmount(/** @type {Payer} */ pay, /** @type {Coin[]} */ coins, /** @type {csl.Address} */ owner) {
  const input = csl.TransactionInput.new(csl.TransactionHash.from_hex("00".repeat(32)), 0);
  const isEnough = (/** @type {bigint} */ cents) => {
    const output = csl.TransactionOutput.new(owner, csl.Value.new(big(cents * CENT)));
    return typeof pay([...coins, csl.TransactionUnspentOutput.new(input, output)]) === "string";
  };
  let [tooLittle, enough] = [0n, 2n ** 40n];
  if (!isEnough(enough)) return null;
  while (enough - tooLittle > 1n) {
    const middle = (tooLittle + enough) / 2n;
    if (isEnough(middle)) enough = middle;
    else tooLittle = middle;
  }
  return enough * CENT;
}

/** What to tell a customer whose coins make no payment. */
function adviceOn(/** @type {Order} */ order, /** @type {Payer} */ pay, /** @type {Coin[]} */ coins, /** @type {csl.Address} */ owner) {
  const missing = missingAmount(pay, coins, owner);
  if (missing !== null) {
    return (
      `The wallet needs ${inAda(missing)} more on ${order.network}: beside the price and the fee, it must keep 1 ada or more as change. ` +
      "Add at least that, and try again."
    );
  }
  const clean = coins.filter((coin) => !holdsTokens(coin));
  const wanted = missingAmount(pay, clean, owner) ?? missingAmount(pay, [], owner) ?? order.lovelace;
  return (
    "The wallet's ada is held with too many tokens, or in too many small coins, to fit in one transaction. " +
    `Add ${inAda(wanted)} or more with no tokens, which the wallet can send to itself if it has enough, and try again.`
  );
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
  const unspent = (await wallet.getUtxos()) ?? [];
  const coins = unspent.map((hex) => csl.TransactionUnspentOutput.from_hex(hex)).filter(needsNoScript);

  /** @type {Payer} */
  const pay = (chosen) => payWith(order, label, change, chosen);
  for (const sorted of spendingOrders(coins)) {
    const payment = payInOrder(pay, BigInt(order.lovelace), sorted);
    if (payment) return payment;
  }
  throw new Error(adviceOn(order, pay, coins, change));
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
  const timeToLive = Number(signed.body().ttl_bignum()?.to_str());
  const expires = (SLOT_ZERO[order.network] + timeToLive) * 1000;
  return { id: signed.transaction_hash().to_hex(), hex: signed.to_hex(), expires };
}
