"""Every limit, with its reason. docs/limits.md lists the main ones for users."""

KIB = 1024
MIB = 1024 * KIB

# --- The ledger's own -------------------------------------------------------------------------

#: Bytes in one text or byte string of metadata, map keys included.
STRING_BYTES = 64
#: The deepest rollback that the protocol allows on mainnet: its security parameter, k.
ROLLBACK_BLOCKS = 2_160
#: Mainnet's maxTxSize.
TX_BYTES = 16_384
#: What a signed payment with one input, one output and a metadata hash takes beside its metadata.
SMALLEST_TX_BYTES = 224

# --- Ours: each lies above anything that the chain can hold ------------------------------------

#: One byte opens a CBOR array, so a transaction can nest almost TX_BYTES deep.
NESTING = 20_000
#: The detailed JSON schemas take up to four levels for one level of metadata.
JSON_NESTING = 4 * NESTING
#: The longest metadata integer has 20 digits. Converting digits takes quadratic time.
NUMBER_DIGITS = 100
#: One transaction's auxiliary data, or one encrypted payload: 16 times a whole transaction.
METADATA_BYTES = 256 * KIB
#: Values in one transaction's metadata, in any notation. On chain each takes a byte or more.
METADATA_VALUES = 100_000
#: One block or transaction. Under Leios a node adds up to 12 MiB of transactions to a block of 90,112 bytes.
CBOR_ITEM_BYTES = 13 * MIB
#: Values in such an item. A stranger can fill transactions with values of one byte each.
CBOR_VALUES = CBOR_ITEM_BYTES
#: One JSON row, CSV row or line of hex: room for the largest block. A top-level array is not a row.
ROW_CHARS = 2 * CBOR_ITEM_BYTES
#: The whole input of a command that handles one memo or one transaction.
DOCUMENT_BYTES = 8 * MIB
#: Transactions or rows in such an input. A block has room for about 400.
DOCUMENT_ROWS = 10_000
#: A key, passphrase or protocol-parameters file.
SMALL_FILE_BYTES = 1 * MIB
#: One reply of a provider: a page of 1,000 rows, or 100 transactions as hex.
REPLY_BYTES = 32 * MIB
#: One message of a node: the largest block, and its wrapper.
MESSAGE_BYTES = 16 * MIB
#: One message of Ogmios, whose JSON takes some five times a block's bytes, and a stranger's far more.
OGMIOS_MESSAGE_BYTES = 128 * MIB
#: Its values, counted as commas and opening brackets. Each may take 200 bytes of memory once it is parsed.
OGMIOS_MESSAGE_VALUES = 3_000_000
#: One event of the webhook. Express refuses a body over 100 KiB unless it is told otherwise.
EVENT_BYTES = 100_000
#: Delimiters in one row of a table, with those inside its cells. A value of metadata takes three at most.
ROW_DELIMITERS = 400_000
#: Chain data, full of hashes, shrinks less than 20 times; deflate's ceiling is 1,032.
GZIP_RATIO = 500
#: The ratio is judged only after this much output, since small files can shrink a great deal.
GZIP_GRACE_BYTES = 8 * MIB
#: Problems listed for one memo. A further one says that the list was cut.
PROBLEMS = 1_000

# --- A result's `label`, which is left out past these ------------------------------------------

#: A webhook's event puts two levels around it, and .NET's JSON reader stops at 64.
LABEL_NESTING = 62
#: All its keys that are lists or maps, as JSON text. Each key inside a key doubles the backslashes.
LABEL_KEY_CHARS = 16 * KIB

# --- Work that a stranger's memo may ask of a reader -------------------------------------------

#: scrypt's N * r * p: twice our default, which is 256 MiB and about a second.
SCRYPT_WORK = 2**21
#: With a small N, large r or p would move the cost into scrypt's PBKDF2 steps.
SCRYPT_R = 32
SCRYPT_P = 16
#: Ten times the default of Blockchain Commons' tools.
PBKDF2_ITERATIONS = 1_000_000
#: Passphrase locks on one envelope. Together they may cost as much as one lock at the cap.
PASSPHRASE_LOCKS = 8
#: Recipients or signers of one message. A transaction has room for about 130.
RECIPIENTS = 256
#: CBOR nesting in an envelope, a COSE message or a key, which are parsed by recursion.
STRUCTURE_NESTING = 64
#: CBOR values in an envelope memo, with all that is inside it. Our own longest has some 4,000.
ENVELOPE_VALUES = 4_500
#: Its subjects, assertions, predicates and objects, each of which is hashed. Our own longest has some 2,450.
ENVELOPE_PARTS = 2_600
#: What the compressed parts of an envelope memo may unpack to: twice a whole transaction.
UNPACKED_BYTES = 32 * KIB
#: Layers of COSE recipients. The deepest example in RFC 9052 has two.
COSE_RECIPIENT_DEPTH = 4
#: Parts of a multi-part UR.
UR_PARTS = 1_000
#: RFC 8230 forbids less. Checking a larger private key takes seconds.
RSA_BITS = range(2048, 8192 + 1)
