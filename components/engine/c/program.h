/* A plant as data, which program.py writes.

   A point holds the unknowns and then the given values. The unknowns are the states, of which the
   spools' and the junctions' come last, and the algebraic ones. The given values are the inputs,
   the settings, and a flag that is zero while a steady state is sought. */
#ifndef LINEPACK_PROGRAM_H
#define LINEPACK_PROGRAM_H

#include "tape.h"

enum { PROGRAM_FORMAT = 1, TUNABLE = 1, MOVES_AT_ONCE = 2 };
/* INSTANT_JACOBIAN is like EQUATIONS_AND_JACOBIAN, with zero for all outside the INSTANT scope. */
enum {
    EQUATIONS,
    EQUATIONS_AND_JACOBIAN,
    INSTANT_JACOBIAN,
    OUTPUTS,
    CAUTIONS,
    OUTPUT_JACOBIAN,
    PRESSURES,
    TAPES
};
/* What a solution may move: everything, those states and the algebraic unknowns, or only the last.
 */
enum { WHOLE, INSTANT, ALGEBRAIC, SCOPES };

typedef struct {
    char magic[8];
    uint32_t format, checksum; /* of all that follows it */
    char guid[GUID_SIZE];
    uint32_t interfaces, inputs, settings, outputs, states, holdups, unknowns, cautions, pressures,
        fill;
} ProgramHeader;

typedef struct {
    ProgramHeader *header;
    size_t inputs, settings, outputs, states, unknowns, cautions, pressures, width;
    const double *origin, *scale;
    const double *nominal, *least; /* an unknown's tolerance has a part from each */
    const double *start;           /* for each state, NaN unless the plant gives one */
    const double *u0, *given_nominal, *bounds;
    const uint32_t *flags;
    Pattern jacobian, output_jacobian; /* column by column */
    size_t first[SCOPES];
    const uint32_t *order[SCOPES];
    Registers registers;
    Tape tapes[TAPES];
    const uint32_t *text_start;
    const char *text;
} Program;

static inline const char *equation_name(const Program *program, size_t equation) {
    return program->text + program->text_start[equation];
}

static inline const char *pressure_name(const Program *program, size_t pressure) {
    return equation_name(program, program->unknowns + pressure);
}

/* Its name, or else its bounds in words. */
static inline const char *setting_text(const Program *program, size_t setting, bool of_name) {
    return pressure_name(program, program->pressures + 2 * setting + !of_name);
}

static inline const char *caution_text(const Program *program, size_t caution, bool of_part) {
    return setting_text(program, program->settings + caution, of_part);
}

static void take_texts(Reader *reader, Program *program) {
    uint64_t count = (uint64_t)program->unknowns + program->pressures +
                     2 * ((uint64_t)program->settings + program->cautions);
    const uint32_t *offsets = take(reader, count + 1, sizeof *offsets);
    for (uint64_t at = 1; reader->sound && at <= count; at++)
        reader->sound = offsets[at] < offsets[0];
    program->text = take(reader, reader->sound ? offsets[0] : 0, 1);
    reader->sound = reader->sound && offsets[0] && !program->text[offsets[0] - 1];
    program->text_start = reader->sound ? offsets + 1 : NULL;
}

/* Checks every size and index, so that even a file with a forged checksum stays in bounds. */
static bool parse_program(Program *program, size_t size) {
    const ProgramHeader *header = program->header;
    Reader reader = {(const unsigned char *)(header + 1), size - sizeof *header,
                     size % ALIGNMENT == 0};
    size_t n = program->unknowns = header->unknowns, states = program->states = header->states;
    size_t given = (program->inputs = header->inputs) + (program->settings = header->settings);
    program->outputs = header->outputs, program->cautions = header->cautions;
    program->pressures = header->pressures, program->width = n + given + 1;
    if (header->holdups > states || states > n || header->fill > 1u << 26 ||
        header->guid[GUID_SIZE - 1])
        return false;
    program->origin = take_matrix(&reader, n, 1);
    program->scale = take_matrix(&reader, n, 1);
    program->nominal = take_matrix(&reader, n, 1);
    program->least = take_matrix(&reader, n, 1);
    program->start = take(&reader, states, sizeof(double));
    program->u0 = take_matrix(&reader, given + 1, 1);
    program->given_nominal = take_matrix(&reader, given, 1);
    program->bounds = take_matrix(&reader, program->settings, 2);
    program->flags = take(&reader, given, sizeof(uint32_t));
    program->jacobian = take_pattern(&reader, program->width, n);
    program->output_jacobian = take_pattern(&reader, program->width, program->outputs);
    program->first[INSTANT] = states - header->holdups, program->first[ALGEBRAIC] = states;
    for (int scope = 0; scope < SCOPES; scope++)
        program->order[scope] =
            take_indices(&reader, n - program->first[scope], n - program->first[scope]);
    const size_t results[TAPES] = {n + 1,
                                   n + 1 + program->jacobian.entries,
                                   n + 1 + program->jacobian.entries,
                                   program->outputs,
                                   program->cautions,
                                   program->output_jacobian.entries,
                                   program->pressures};
    program->registers = take_registers(&reader, program->width);
    for (int at = 0; at < TAPES; at++)
        program->tapes[at] = take_tape(&reader, &program->registers, results[at]);
    take_texts(&reader, program);
    return reader.sound && reader.left == 0;
}

#endif
