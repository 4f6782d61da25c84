"""A value to records. Each file here declares the rows that one system writes."""

from cip83.parsing.dialects import (
    adder,
    blockfrost,
    cardano_cli,
    cardano_graphql,
    cardano_wallet,
    cardanoscan,
    dbsync,
    koios,
    kupo,
    maestro,
    ogmios,
    ogmios5,
    oura,
    serialization_lib,
    utxorpc,
    wrappers,
    yaci_store,
)
from cip83.parsing.dialects.rows import Row

#: The first kind that claims a row reads it, so those with the more telling keys come first.
ROWS: tuple[type[Row], ...] = (
    *cardano_cli.ROWS,
    *wrappers.ROWS,
    *oura.ROWS,
    *adder.ROWS,
    *maestro.ROWS,
    *cardanoscan.ROWS,
    *serialization_lib.ROWS,
    *yaci_store.ROWS,
    *dbsync.ROWS,
    *blockfrost.ROWS,
    *kupo.ROWS,
    *ogmios5.ROWS,
    *ogmios.ROWS,
    *cardano_graphql.ROWS,
    *cardano_wallet.ROWS,
    *koios.ROWS,
    *utxorpc.ROWS,
)
