/* Runs what tapes.py writes. A batch is one operation many times, so the loops are tight. */
#ifndef LINEPACK_TAPE_H
#define LINEPACK_TAPE_H

#include "vectors.h"

/* Polynomials in x and t, which a real gas is made of. tapes.py writes them in blocks of four
   powers of x, so a block's sums over t do not wait for each other. */
enum { BLOCK_ROWS = LANES };

typedef struct {
    size_t count;
    const uint32_t *first_block, *first_term;
    const Lanes *terms;
} Polynomials;

/* Where each of some pieces starts, and where the last ends. None is empty. */
static const uint32_t *take_starts(Reader *reader, size_t pieces) {
    const uint32_t *starts = take_indices(reader, pieces + 1, 1u << 24);
    for (size_t at = 0; reader->sound && at < pieces; at++)
        reader->sound = starts[at] < starts[at + 1];
    return starts;
}

static Polynomials take_polynomials(Reader *reader) {
    Polynomials found = {.count = take_count(reader)};
    found.first_block = take_starts(reader, found.count);
    const size_t blocks = reader->sound ? found.first_block[found.count] : 0;
    found.first_term = take_starts(reader, blocks);
    found.terms = take(reader, reader->sound ? found.first_term[blocks] : 0, sizeof(Lanes));
    return found;
}

static HOT double polynomial_at(const Polynomials *all, size_t number, double x, double t) {
    const double x4 = (x * x) * (x * x);
    Lanes rows = each(0);
    for (size_t block = all->first_block[number]; block < all->first_block[number + 1]; block++) {
        const Lanes *term = all->terms + all->first_term[block],
                    *end = all->terms + all->first_term[block + 1];
        Lanes sums = *term;
        while (++term < end)
            sums = multiply_add(sums, each(t), *term);
        rows = multiply_add(rows, each(x4), sums);
    }
    return (rows.at[0] + rows.at[1] * x) + (rows.at[2] + rows.at[3] * x) * (x * x);
}

#define EACH_ROW for (int row = 0; row < BLOCK_ROWS; row++)

/* The same at four places. */
static HOT Lanes polynomial_in_lanes(const Polynomials *all, size_t number, Lanes x, Lanes t) {
    const Lanes x2 = times(x, x), x4 = times(x2, x2);
    Lanes rows[BLOCK_ROWS], sums[BLOCK_ROWS];
    EACH_ROW rows[row] = each(0);
    for (size_t block = all->first_block[number]; block < all->first_block[number + 1]; block++) {
        const Lanes *term = all->terms + all->first_term[block],
                    *end = all->terms + all->first_term[block + 1];
        EACH_ROW sums[row] = each(term->at[row]);
        while (++term < end)
            EACH_ROW sums[row] = multiply_add(sums[row], t, each(term->at[row]));
        EACH_ROW rows[row] = multiply_add(rows[row], x4, sums[row]);
    }
    return multiply_add(multiply_add(rows[3], x, rows[2]), x2, multiply_add(rows[1], x, rows[0]));
}

/* Both values are read first, so that compilers need no branch. */
static HOT double chosen(double condition, double value, double otherwise) {
    return condition != 0 ? value : otherwise;
}

/* In the order of graph.py: the name, the number of operands, and the result. */
/* clang-format off */
#define OPERATIONS(X) \
    X(ADD, 2, A + B) X(SUB, 2, A - B) X(MUL, 2, A * B) X(DIV, 2, A / B) X(NEG, 2, -A) \
    X(SQRT, 2, root(A)) X(ABS, 2, fabs(A)) X(SIGN, 2, (A > 0) - (A < 0)) \
    X(MIN, 2, smaller(A, B)) X(MAX, 2, larger(A, B)) \
    X(LT, 2, A < B) X(LE, 2, A <= B) X(EQ, 2, A == B) X(NOT, 2, A == 0) \
    X(AND, 2, (A != 0) & (B != 0)) X(OR, 2, (A != 0) | (B != 0)) X(IF, 2, chosen(A, B, 0)) \
    X(EXP, 2, exponential(A)) X(LOG, 2, logarithm(A)) X(POW, 2, raised(A, B)) \
    X(SIN, 2, turned_sine(A, 0)) X(COS, 2, turned_sine(A, 1)) X(TANH, 2, hyperbolic_tangent(A)) \
    X(MULTIPLY_ADD, 3, A * B + C) X(TWO_PRODUCTS, 4, A * B + C * D) \
    X(PRODUCT_LESS, 3, A * B - C) X(LESS_PRODUCT, 3, C - A * B) \
    X(THREE_FACTORS, 3, A * B * C) X(CHOOSE, 3, chosen(A, B, C))
/* clang-format on */

#define NAME(name, operands, result) OPERATION_##name,
enum { OPERATIONS(NAME) FIRST_POLYNOMIAL };
#undef NAME

static int operands_of(uint64_t operation) {
#define OPERANDS(name, operands, result) operands,
    static const unsigned char counts[] = {OPERATIONS(OPERANDS)};
#undef OPERANDS
    return operation < FIRST_POLYNOMIAL ? counts[operation] : 2;
}

/* All tapes share these: the arguments, the constants, and then each instruction's result. */
typedef struct {
    size_t arguments, constants, most_instructions;
    const double *constant;
    double *values;
    Polynomials polynomials;
    bool uses_avx2;
} Registers;

typedef struct {
    const Registers *registers;
    size_t batches, instructions, results;
    const uint32_t *batch; /* its operation and its length */
    const uint32_t *operand, *result;
} Tape;

static Registers take_registers(Reader *reader, size_t arguments) {
    size_t constants = take_count(reader);
    Registers found = {.arguments = arguments, .constants = constants, .uses_avx2 = has_avx2()};
    found.constant = take(reader, constants, sizeof(double));
    found.polynomials = take_polynomials(reader);
    return found;
}

static Tape take_tape(Reader *reader, Registers *registers, size_t results) {
    Tape tape = {.registers = registers, .batches = take_count(reader), .results = results};
    uint64_t instructions = 0, operands = 0;
    tape.batch = take(reader, 2 * tape.batches, sizeof(uint32_t));
    for (size_t at = 0; reader->sound && at < tape.batches; at++) {
        uint64_t operation = tape.batch[2 * at], length = tape.batch[2 * at + 1];
        reader->sound = operation < FIRST_POLYNOMIAL + registers->polynomials.count &&
                        (instructions += length) < 1u << 28;
        operands += reader->sound ? length * operands_of(operation) : 0;
    }
    uint64_t count = registers->arguments + registers->constants + instructions;
    tape.operand = take_indices(reader, operands, count);
    tape.result = take_indices(reader, results, count);
    tape.instructions = (size_t)instructions;
    if (tape.instructions > registers->most_instructions)
        registers->most_instructions = tape.instructions;
    return tape;
}

static bool open_registers(Registers *registers) {
    size_t count = registers->arguments + registers->constants + registers->most_instructions;
    if (!(registers->values = allocate(count * sizeof(double))))
        return false;
    memcpy(registers->values + registers->arguments, registers->constant,
           registers->constants * sizeof(double));
    return true;
}

static HOT bool run_tape_body(const Tape *tape, const double *arguments, double *results) {
    double *values = tape->registers->values,
           *out = values + tape->registers->arguments + tape->registers->constants;
    const uint32_t *operand = tape->operand;
    memcpy(values, arguments, tape->registers->arguments * sizeof *values);
    for (const uint32_t *batch = tape->batch, *last = batch + 2 * tape->batches; batch < last;
         batch += 2) {
        const double *end = out + batch[1];
#define A values[operand[0]]
#define B values[operand[1]]
#define C values[operand[2]]
#define D values[operand[3]]
/* No step reads another of its batch, so two can be read before either is written. */
#define LOOP(name, operands, result)                                                               \
    case OPERATION_##name:                                                                         \
        for (; out + 1 < end; out += 2, operand += operands) {                                     \
            const double first = (result);                                                         \
            operand += operands;                                                                   \
            const double second = (result);                                                        \
            out[0] = first, out[1] = second;                                                       \
        }                                                                                          \
        if (out < end)                                                                             \
            *out++ = (result), operand += operands;                                                \
        break;
        switch (batch[0]) {
            OPERATIONS(LOOP)
        default:
            for (; out < end; operand += 2)
                *out++ =
                    polynomial_at(&tape->registers->polynomials, batch[0] - FIRST_POLYNOMIAL, A, B);
        }
#undef A
#undef B
#undef C
#undef D
#undef LOOP
    }
    for (size_t at = 0; at < tape->results; at++)
        results[at] = values[tape->result[at]];
    return true;
}
VECTORISED(run_tape, (const Tape *tape, const double *arguments, double *results),
           (tape, arguments, results), tape->registers->uses_avx2)

#endif
