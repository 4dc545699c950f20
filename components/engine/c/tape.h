/* Runs what tapes.py writes. A batch is one operation many times, so the loops are tight. */
#ifndef LINEPACK_TAPE_H
#define LINEPACK_TAPE_H

#include "elementary.h"
#include "reader.h"

/* In the order of graph.py. */
#define OPERATIONS(X)                                                                              \
    X(ADD, A + B)                                                                                  \
    X(SUB, A - B)                                                                                  \
    X(MUL, A *B)                                                                                   \
    X(DIV, A / B) X(NEG, -A) X(SQRT, root(A)) X(ABS, fabs(A)) X(SIGN, (A > 0) - (A < 0))           \
        X(MIN, smaller(A, B)) X(MAX, larger(A, B)) X(LT, A < B) X(LE, A <= B) X(EQ, A == B)        \
            X(NOT, A == 0) X(AND, (A != 0) & (B != 0)) X(OR, (A != 0) | (B != 0))                  \
                X(IF, A != 0 ? B : 0) X(EXP, exponential(A)) X(LOG, logarithm(A))                  \
                    X(POW, raised(A, B)) X(SIN, turned_sine(A, 0)) X(COS, turned_sine(A, 1))       \
                        X(TANH, hyperbolic_tangent(A)) X(MULTIPLY_ADD, A *B + C)

#define NAME(name, result) OPERATION_##name,
enum { OPERATIONS(NAME) OPERATION_COUNT };
#undef NAME

typedef struct {
    size_t arguments, constants, batches, instructions, results;
    const double *constant;
    const uint32_t *batch;   /* its operation and its length */
    const uint32_t *operand; /* three registers for each instruction */
    const uint32_t *result;
    double *registers;
} Tape;

static Tape take_tape(Reader *reader, size_t arguments, size_t results) {
    Tape tape = {.arguments = arguments, .results = results};
    const uint32_t *counts = take_indices(reader, 3, 1u << 28);
    if (!reader->sound)
        return tape;
    tape.constants = counts[0], tape.batches = counts[1], tape.instructions = counts[2];
    uint64_t registers = (uint64_t)arguments + tape.constants + tape.instructions, listed = 0;
    tape.constant = take(reader, tape.constants, sizeof(double));
    tape.batch = take(reader, 2 * tape.batches, sizeof(uint32_t));
    for (size_t at = 0; reader->sound && at < tape.batches; at++) {
        reader->sound = tape.batch[2 * at] < OPERATION_COUNT && tape.batch[2 * at + 1];
        listed += tape.batch[2 * at + 1];
    }
    reader->sound = reader->sound && listed == tape.instructions;
    tape.operand = take_indices(reader, 3 * tape.instructions, registers);
    tape.result = take_indices(reader, results, registers);
    return tape;
}

static bool open_tape(Tape *tape) {
    tape->registers =
        allocate((tape->arguments + tape->constants + tape->instructions) * sizeof(double));
    if (tape->registers)
        memcpy(tape->registers + tape->arguments, tape->constant, tape->constants * sizeof(double));
    return tape->registers != NULL;
}

static void run_tape(const Tape *tape, const double *arguments, double *results) {
    double *registers = tape->registers, *out = registers + tape->arguments + tape->constants;
    const uint32_t *operand = tape->operand;
    memcpy(registers, arguments, tape->arguments * sizeof *registers);
    for (const uint32_t *batch = tape->batch, *last = batch + 2 * tape->batches; batch < last;
         batch += 2) {
        const double *end = out + batch[1];
#define A in[0]
#define B in[1]
#define C in[2]
#define COMPUTE(target, at, result)                                                                \
    {                                                                                              \
        const double in[3] = {registers[operand[at]], registers[operand[at + 1]],                  \
                              registers[operand[at + 2]]};                                         \
        target = (result);                                                                         \
    }
/* No step reads another of its batch, so two can be read before either is written. */
#define LOOP(name, result)                                                                         \
    case OPERATION_##name:                                                                         \
        for (; out + 1 < end; out += 2, operand += 6) {                                            \
            double first, second;                                                                  \
            COMPUTE(first, 0, result) COMPUTE(second, 3, result) out[0] = first, out[1] = second;  \
        }                                                                                          \
        if (out < end) {                                                                           \
            COMPUTE(*out++, 0, result) operand += 3;                                               \
        }                                                                                          \
        break;
        switch (batch[0]) { OPERATIONS(LOOP) }
#undef A
#undef B
#undef C
#undef COMPUTE
#undef LOOP
    }
    for (size_t at = 0; at < tape->results; at++)
        results[at] = registers[tape->result[at]];
}

#endif
