"""A pycardano chain context with mainnet's fees, in which every address holds one output."""

from dataclasses import fields

import pycardano as pc


class OfflineContext(pc.ChainContext):
    FUNDS = 50_000_000
    network = pc.Network.TESTNET
    epoch = 500
    last_block_slot = 100_000

    @property
    def protocol_param(self):
        unused = dict.fromkeys((field.name for field in fields(pc.ProtocolParameters)), 0)
        used = {"min_fee_constant": 155_381, "min_fee_coefficient": 44, "max_tx_size": 16_384}
        used |= {"max_val_size": 5_000, "coins_per_utxo_byte": 4_310, "cost_models": {}}
        used |= {"maximum_reference_scripts_size": None, "min_fee_reference_scripts": None}
        return pc.ProtocolParameters(**(unused | used))

    def _utxos(self, address):
        source = pc.TransactionInput(pc.TransactionId(bytes(32)), 0)
        return [pc.UTxO(source, pc.TransactionOutput(pc.Address.decode(address), self.FUNDS))]
