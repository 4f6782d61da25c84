/* Taking the memos out of a usual block, as `from_block` in ledger.py does out of any.
 *
 * A block is usual if its hash holds, no script failed, it has no sub-transaction, and its metadata has one
 * of the two commonest forms. Any other is left to Python, which alone says what is wrong with one.
 * Every hash is computed by hashlib.
 */
#include <string.h>

enum { HASH_BYTES = 32, MOST_MEMOS = 256 };

struct makers {
    /* Gives a new BLAKE2b-256. */
    PyObject *new_hasher;
    PyObject *make_memo;
    /* The names of methods. */
    PyObject *update, *digest, *hex;
};

static PyObject *bytes_of(struct input in, struct span span) {
    return PyBytes_FromStringAndSize((const char *)in.data + span.start, (Py_ssize_t)(span.end - span.start));
}

/* Drops the caller's reference to `bytes`, which may be NULL after an error. */
static PyObject *hash_of(const struct makers *makers, PyObject *bytes) {
    PyObject *hasher = bytes ? PyObject_CallNoArgs(makers->new_hasher) : NULL;
    PyObject *updated = hasher ? PyObject_CallMethodObjArgs(hasher, makers->update, bytes, NULL) : NULL;
    PyObject *hash = updated ? PyObject_CallMethodObjArgs(hasher, makers->digest, NULL) : NULL;
    Py_XDECREF(updated);
    Py_XDECREF(hasher);
    Py_XDECREF(bytes);
    return hash;
}

static PyObject *id_of(const struct makers *makers, struct input in, struct span span) {
    PyObject *hash = hash_of(makers, bytes_of(in, span));
    PyObject *id = hash ? PyObject_CallMethodObjArgs(hash, makers->hex, NULL) : NULL;
    Py_XDECREF(hash);
    return id;
}

static int hash_into(uint8_t *out, const struct makers *makers, struct input in, struct span span) {
    PyObject *hash = hash_of(makers, bytes_of(in, span));
    int is_hash = hash && PyBytes_Size(hash) == HASH_BYTES;
    if (is_hash)
        memcpy(out, PyBytes_AsString(hash), HASH_BYTES);
    Py_XDECREF(hash);
    return is_hash;
}

static int has_named_hash(const struct makers *makers, struct input in, const struct block *block) {
    const size_t *field = block->field_at + size_field(block) + 1;
    uint8_t hashes[(MOST_PARTS - 1) * HASH_BYTES], whole[HASH_BYTES];
    if (field[1] - field[0] != 2 + HASH_BYTES)
        return 0;
    if (block->is_dijkstra) {
        struct span body = {block->part_at[HEADER + 1], block->part_at[block->parts]};
        return hash_into(whole, makers, in, body) && memcmp(whole, in.data + field[0] + 2, HASH_BYTES) == 0;
    }
    for (size_t part = BODIES; part < block->parts; part++) {
        struct span span = {block->part_at[part], block->part_at[part + 1]};
        if (!hash_into(hashes + (part - BODIES) * HASH_BYTES, makers, in, span))
            return 0;
    }
    struct span all = {0, (block->parts - BODIES) * HASH_BYTES};
    return hash_into(whole, makers, (struct input){hashes, all.end}, all) &&
           memcmp(whole, in.data + field[0] + 2, HASH_BYTES) == 0;
}

/* As `may_hold_memo` in transaction.py: whether the number 674 is in these bytes, at any of its widths. */
static int may_hold_memo(struct input in, struct span span) {
    const uint8_t *start = in.data + span.start, *end = in.data + span.end;
    for (const uint8_t *at = start; (at = memchr(at, 0xa2, (size_t)(end - at))); at++) {
        if (at - start >= 2 && at[-1] == 2 && (at[-2] == 0x19 || (at - start >= 3 && !at[-2] && !at[-3])))
            return 1;
    }
    return 0;
}

/* Finds item number `index` of the array at `pos`, which must have a definite length. */
static int find_item(struct input in, size_t pos, uint64_t index, struct span *item) {
    struct head array;
    if (read_head(in, &pos, &array) < 0 || array.major != ARRAY || array.indefinite || index >= array.argument)
        return 0;
    for (uint64_t passed = 0; passed <= index; passed++) {
        item->start = pos;
        if (walk(in, &pos) < 0)
            return 0;
    }
    item->end = pos;
    return 1;
}

struct memo {
    struct span body, witnesses, metadata;
};

/* Of auxiliary data that is a map of labels, bare or alone in tag 259. Returns 0 for any other. */
static int find_metadata(struct input in, struct span auxiliary, struct span *metadata) {
    static const uint8_t tagged[] = {0xd9, 0x01, 0x03, 0xa1, 0x00};
    *metadata = auxiliary;
    if (auxiliary.end - auxiliary.start > sizeof tagged && !memcmp(in.data + auxiliary.start, tagged, sizeof tagged))
        metadata->start += sizeof tagged;
    return in.data[metadata->start] >> 5 == MAP;
}

/* As `find_memos`, of a block whose layout the walk has checked. */
static int find_dijkstra_memos(struct input in, const struct block *block, struct memo *memos) {
    size_t pos = block->part_at[HEADER + 1] + 1;
    struct head list;
    struct transaction tx;
    int count = 0;
    if (read_head(in, &pos, &list) < 0)
        return -1;
    for (uint64_t index = 0; has_more(in, &pos, list, index); index++) {
        if (!pass_transaction(in, &pos, &tx) || tx.has_subs || !tx.is_valid || count == MOST_MEMOS)
            return -1;
        if (!may_hold_memo(in, tx.auxiliary))
            continue;
        memos[count] = (struct memo){.body = tx.body, .witnesses = tx.witnesses};
        if (!find_metadata(in, tx.auxiliary, &memos[count++].metadata))
            return -1;
    }
    return count;
}

/* Returns how many transactions may hold a memo, or -1 if the block is not usual. */
static int find_memos(struct input in, const struct block *block, struct memo *memos) {
    const size_t *at = block->part_at;
    size_t pos = at[AUXILIARY];
    struct head map, index = {0};
    int count = 0;
    if (block->parts == MOST_PARTS && at[MOST_PARTS] - at[MOST_PARTS - 1] > 1)
        return -1;
    if (read_head(in, &pos, &map) < 0 || map.major != MAP || map.indefinite || map.argument > MOST_MEMOS)
        return -1;
    for (uint64_t entry = 0; entry < map.argument; entry++) {
        uint64_t previous = index.argument;
        if (read_head(in, &pos, &index) < 0 || index.major != UINT || (entry && index.argument <= previous))
            return -1;
        struct span data = {pos, pos};
        if (walk(in, &data.end) < 0)
            return -1;
        pos = data.end;
        if (!may_hold_memo(in, data))
            continue;
        struct memo *memo = &memos[count++];
        if (!find_metadata(in, data, &memo->metadata) || !find_item(in, at[BODIES], index.argument, &memo->body) ||
            !find_item(in, at[WITNESSES], index.argument, &memo->witnesses))
            return -1;
    }
    /* The last entry too must be of a transaction that is there. */
    struct head bodies;
    pos = at[BODIES];
    return !count || (read_head(in, &pos, &bodies) == 0 && index.argument < bodies.argument) ? count : -1;
}

/* Returns 0 unless the header begins with a height, a slot and its parent's hash. */
static int read_place(struct input in, const struct block *block, struct head *height, struct head *slot) {
    size_t pos = block->field_at[0];
    return read_head(in, &pos, height) == 0 && read_head(in, &pos, slot) == 0 && slot->major == UINT &&
           block->field_at[3] - block->field_at[2] == 2 + HASH_BYTES;
}

/* Moves to the front those that `keeps_memo` takes, and returns how many they are; or 0 after an error. */
static int keep_wanted(PyObject *keeps_memo, struct input in, const struct block *block, struct memo *memos,
                       int count) {
    int kept = 0;
    for (const struct memo *memo = memos; memo < memos + count; memo++) {
        PyObject *answer = PyObject_CallFunction(keeps_memo, "NNO", bytes_of(in, memo->body),
                                                 bytes_of(in, memo->witnesses), block->is_dijkstra ? Py_False : Py_True);
        if (!answer)
            return 0;
        if (answer != Py_False)
            memos[kept++] = *memo;
        Py_DECREF(answer);
    }
    return kept;
}

/* Adds (offset, memo) to `found` for each. Returns 0 if the block is not usual, or after an error. */
static int add_usual_memos(PyObject *found, Py_ssize_t offset, PyObject *keeps_memo, const struct makers *makers,
                           struct input in, const struct block *block) {
    struct memo memos[MOST_MEMOS];
    struct head height, slot;
    if (!read_place(in, block, &height, &slot))
        return 0;
    int count = (block->is_dijkstra ? find_dijkstra_memos : find_memos)(in, block, memos);
    if (count < 0 || !has_named_hash(makers, in, block))
        return 0;
    if (keeps_memo != Py_None)
        count = keep_wanted(keeps_memo, in, block, memos, count);
    PyObject *block_id = count ? id_of(makers, in, (struct span){block->part_at[HEADER], block->part_at[BODIES]}) : NULL;
    for (const struct memo *memo = memos; memo < memos + count && !PyErr_Occurred(); memo++) {
        PyObject *id = id_of(makers, in, memo->body);
        PyObject *made = !id ? NULL
                             : PyObject_CallFunction(makers->make_memo, "KKONNNN", (unsigned long long)height.argument,
                                                     (unsigned long long)slot.argument, block_id, id,
                                                     bytes_of(in, memo->body), bytes_of(in, memo->witnesses),
                                                     bytes_of(in, memo->metadata));
        append(found, made ? pair_of(PyLong_FromSsize_t(offset), made) : NULL);
    }
    Py_XDECREF(block_id);
    return !PyErr_Occurred();
}
