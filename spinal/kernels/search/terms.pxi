# The cost loop for evenly spaced points, with fewer steps and the same bits. It makes a whole
# level's path costs in one sweep.
#
# Uses: simd/lanes, code/plan, code/hashes, search/nodes

cdef enum:
    MOST_TERMS = 64

cdef struct Term:
    # One axis of one symbol. Its bits stay where they lie in the word, and a power of two scales
    # them, which rounds nothing.
    vu mask
    vf scale
    vf lowest  # point of a QAM axis
    vf y
    vf gain

cdef struct Terms:
    const Term* term
    int count
    int per_word
    bint is_full  # a word's last term would reach the sign, so the word first moves down by one
    const vu* key
    const float* parents  # their costs
    Py_ssize_t row  # their number
    Nodes grown
    Py_ssize_t total


cdef inline bint has_terms(const Tree* tree, Py_ssize_t level) noexcept nogil:
    """It needs four siblings, and pays only with eight where the symbols take several words."""
    cdef const Code* code = tree.code
    return (
        code.mapping in (LINEAR, QAM) and code.hash == PAIRWISE and code.c > 2
        and bits_on(code, level) > 1 + (tree.signal.count[level] > code.per_word)
        and 0 < tree.signal.count[level] << code.two_dimensional <= MOST_TERMS
    )


cdef inline void add_term(
    int mapping, const Term* term, const vu* words, vf* sums, bint is_first
) noexcept nogil:
    cdef vf[4] miss
    cdef int u
    for u in range(4):
        miss[u] = to_float(words[u] & term.mask)
    for u in range(4):
        if mapping == QAM:
            miss[u] = rough_add(term.lowest, miss[u], term.scale)
        if mapping == UNFADED:
            miss[u] = rough_add(term.y, miss[u], term.scale)
        else:
            miss[u] = term.y - miss[u] * term.gain
    for u in range(4):
        sums[u] = miss[u] * miss[u] if is_first else sums[u] + miss[u] * miss[u]


cdef inline void sibling_words(
    const Code* code, const Terms* job, Py_ssize_t at, uint32_t j, vu* words
) noexcept nogil:
    cdef uint32_t[4 * LANES] low, high
    cdef int u
    for u in range(4):
        ustore(low + u * LANES, uload(job.grown.low + at + u * job.row))
        ustore(high + u * LANES, uload(job.grown.high + at + u * job.row))
    stream_words(code, job.key[0], low, high, j, words, 4)


cdef inline void add_terms(const Code* code, int mapping, Terms job, int few) noexcept nogil:
    """Four siblings go together. If the terms are `few`, they all lie in the spine itself."""
    cdef Py_ssize_t first, parent, at
    cdef int u, done, end
    cdef uint32_t j
    cdef vu[4] words
    cdef vf[4] sums
    for first from 0 <= first < job.total by 4 * job.row:
        for parent from 0 <= parent < job.row by LANES:
            at, done, j = first + parent, 1, 0
            for u in range(4):
                words[u] = uload(job.grown.low + at + u * job.row)
            if not few:
                sibling_words(code, &job, at, 0, words)
            add_term(mapping, job.term, words, sums, True)
            for u in range(1, few):
                add_term(mapping, job.term + u, words, sums, False)
            while not few:
                j += 1
                end = min(job.count, <int>j * job.per_word - job.is_full)
                while done < end:
                    add_term(mapping, job.term + done, words, sums, False)
                    done += 1
                if job.is_full and done < job.count:
                    for u in range(4):
                        words[u] = words[u] >> 1
                    add_term(mapping, job.term + done, words, sums, False)
                    done += 1
                if done == job.count:
                    break
                sibling_words(code, &job, at, j, words)
            for u in range(4):
                fstore(job.grown.cost + at + u * job.row, fload(job.parents + parent) + sums[u])


cdef inline void add_real_terms(const Code* code, int mapping, Terms job) noexcept nogil:
    cdef int few = job.count * (job.count <= job.per_word - job.is_full and word_is_spine(code))
    if few == 2:
        add_terms(code, mapping, job, 2)
    elif few == 3:
        add_terms(code, mapping, job, 3)
    elif few == 4:
        add_terms(code, mapping, job, 4)
    elif few == 5:
        add_terms(code, mapping, job, 5)
    else:
        add_terms(code, mapping, job, 0)


cdef void add_term_costs(
    const Tree* tree, Py_ssize_t level, const float* parents, Py_ssize_t row, const Nodes* grown
) noexcept nogil:
    """Write the path costs of the children of `row` parents, which must fill whole vectors."""
    cdef Code code = tree.code[0]
    cdef Term[MOST_TERMS] terms
    cdef int i, bit, bits, imag, axes = 1 + code.two_dimensional, half = (code.c - 1) // axes + 1
    cdef Terms job = Terms(
        &terms[0], tree.signal.count[level] * axes, code.per_word * axes, 32 % code.c == 0,
        tree.key, parents, row, grown[0], row << bits_on(&code, level),
    )
    cdef Py_ssize_t slot
    cdef vf scale
    for i in range(job.count):
        slot, imag = i >> code.two_dimensional, i & code.two_dimensional
        bit = <int>slot % code.per_word * code.c + imag * half
        bits = code.c - half if imag else half
        bit, slot = bit - (bit + bits == 32), code.first[level] + slot
        scale = as_float(usplat(127 - bit << 23))
        terms[i].mask, terms[i].lowest = usplat((1U << bits) - 1 << bit), fsplat(1 - (1 << bits))
        terms[i].scale = scale + scale if axes > 1 else -scale
        terms[i].y = heard_at(tree, tree.signal.imag if imag else tree.signal.real, slot)
        terms[i].gain = heard_at(tree, tree.signal.gain, slot) * (fsplat(1) if axes > 1 else scale)
    code.hash = PAIRWISE  # so that the compiler leaves the others out
    if code.mapping == QAM:
        add_terms(&code, QAM, job, 0)
    elif tree.signal.unfaded:
        add_real_terms(&code, UNFADED, job)
    else:
        add_real_terms(&code, LINEAR, job)
