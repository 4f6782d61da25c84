// What the examples in docs/sdks.md assume, for a wallet with one coin and no network.
const COIN = { id: "07".repeat(32), lovelace: 100_000_000n };

export const surroundings = {
  async Mesh(owner) {
    const { MeshTxBuilder } = await import("@meshsdk/core");
    const output = { address: owner, amount: [{ unit: "lovelace", quantity: String(COIN.lovelace) }] };
    return { builder: new MeshTxBuilder(), utxos: [{ input: { txHash: COIN.id, outputIndex: 0 }, output }] };
  },

  async "Lucid Evolution"(owner) {
    const { Lucid, PROTOCOL_PARAMETERS_DEFAULT } = await import("@lucid-evolution/lucid");
    const lucid = await Lucid({ getProtocolParameters: async () => PROTOCOL_PARAMETERS_DEFAULT }, "Mainnet");
    lucid.selectWallet.fromAddress(owner, [{ txHash: COIN.id, outputIndex: 0, address: owner, assets: { lovelace: COIN.lovelace } }]);
    return { lucid };
  },

  async Blaze(owner) {
    const { Blaze, ColdWallet, Core, makeValue } = await import("@blaze-cardano/sdk");
    const address = Core.Address.fromBech32(owner);
    const input = new Core.TransactionInput(Core.TransactionId(COIN.id), 0n);
    const provider = {
      network: Core.NetworkId.Mainnet,
      getParameters: async () => Core.hardCodedProtocolParams,
      getUnspentOutputs: async () => [new Core.TransactionUnspentOutput(input, new Core.TransactionOutput(address, makeValue(COIN.lovelace)))],
    };
    return { blaze: await Blaze.from(provider, new ColdWallet(address, Core.NetworkId.Mainnet, provider)) };
  },

  async "cardano-serialization-lib"(owner) {
    const { default: csl } = await import("@emurgo/cardano-serialization-lib-nodejs");
    const big = (amount) => csl.BigNum.from_str(String(amount));
    const settings = csl.TransactionBuilderConfigBuilder.new()
      .fee_algo(csl.LinearFee.new(big(44), big(155381)))
      .coins_per_utxo_byte(big(4310))
      .pool_deposit(big(500000000))
      .key_deposit(big(2000000))
      .max_value_size(5000)
      .max_tx_size(16384);
    const builder = csl.TransactionBuilder.new(settings.build());
    const input = csl.TransactionInput.new(csl.TransactionHash.from_hex(COIN.id), 0);
    builder.add_regular_input(csl.Address.from_bech32(owner), input, csl.Value.new(big(COIN.lovelace)));
    return { builder };
  },
};
