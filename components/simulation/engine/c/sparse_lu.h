/* Sparse factors of rate·M − J, where J is the Jacobian and M has a one for each state. They are
   made for two complex rates at once, which share their pivots.

   The pivots and the pattern are kept until a pivot grows too small, as when a valve shuts. All
   memory is taken at the start. */
#ifndef LINEPACK_SPARSE_LU_H
#define LINEPACK_SPARSE_LU_H

#include "vectors.h"
#include "program.h"

/* Newton's iterations make up for the digits that these lose, and any other pivot would fill the
   factors. */
#define DIAGONAL_PREFERENCE 1e5
#define LARGEST_MULTIPLIER 1e7
#define UNSCALED 1e100
#define NOT_YET UINT32_MAX

/* Column by column, the rows that lose a multiple of its pivot's row. Each entry names that too, so
   that a solution is one loop, whose branch no processor mispredicts. */
typedef struct {
    uint32_t *start, *row, *pivot_row;
    Lanes *value;
} Triangle;

typedef struct {
    const Program *program;
    size_t first, size; /* it covers the unknowns and the equations from `first` on */
    const uint32_t *order;
    uint32_t *pivot; /* each column's row; it belongs to the saved state */
    bool has_pattern;
    size_t room; /* for the entries of each triangle */
    Triangle lower, upper;
    uint32_t *place, *mark, *heap, *rows;
    double *row_weight;
    Lanes *inverse, *work; /* the second is zero between uses */
} Factors;

static bool open_factors(Factors *lu, const Program *program, int scope, uint32_t *pivot) {
    size_t n = program->unknowns + 1, room = program->header->fill;
    *lu = (Factors){.program = program,
                    .first = program->first[scope],
                    .order = program->order[scope],
                    .pivot = pivot};
    lu->size = program->unknowns - lu->first;
    lu->room = room = room < lu->size * lu->size ? room : lu->size * lu->size;
    lu->inverse = allocate(2 * (n + room) * sizeof(Lanes));
    lu->place = allocate((6 * n + 4 * room) * sizeof(uint32_t));
    lu->row_weight = allocate(n * sizeof(double));
    if (!lu->inverse || !lu->place || !lu->row_weight)
        return false;
    lu->work = lu->inverse + n;
    lu->mark = lu->place + n, lu->heap = lu->mark + n, lu->rows = lu->heap + n;
    uint32_t *indices = lu->rows + n;
    lu->lower = (Triangle){indices, indices + n, indices + n + room, lu->work + n};
    indices += n + 2 * room;
    lu->upper = (Triangle){indices, indices + n, indices + n + room, lu->lower.value + room};
    return true;
}

static void close_factors(Factors *lu) {
    release(lu->inverse);
    release(lu->place);
    release(lu->row_weight);
}

/* Pivots are compared in rows of equal size. */
static HOT void weigh_rows(Factors *lu, const double *jacobian, const Lanes *rate) {
    const Program *program = lu->program;
    const Pattern *pattern = &program->jacobian;
    double *largest = lu->row_weight;
    for (size_t row = 0; row < program->unknowns; row++)
        largest[row] =
            (row < program->states ? magnitude(*rate) * program->scale[row] : 0) + 1e-200;
    for (size_t column = lu->first; column < program->unknowns; column++) {
        /* A term of the border has no scale of its own. It is as large as what moves it. */
        const double scale =
            program->scale[column] < UNSCALED ? program->scale[column] : largest[column];
        for (size_t at = pattern->start[column]; at < pattern->start[column + 1]; at++)
            largest[pattern->index[at]] =
                larger(largest[pattern->index[at]], fabs(jacobian[at]) * scale);
    }
    for (size_t row = lu->first; row < program->unknowns; row++)
        lu->row_weight[row] = 1 / largest[row];
}

static HOT void load_column(Factors *lu, const double *jacobian, const Lanes *rate, size_t k) {
    const Pattern *pattern = &lu->program->jacobian;
    const size_t column = lu->first + lu->order[k];
    for (size_t at = pattern->start[column]; at < pattern->start[column + 1]; at++)
        if (pattern->index[at] >= lu->first)
            lu->work[pattern->index[at]] = as_complex(-jacobian[at]);
    if (column < lu->program->states)
        lu->work[column] = plus(lu->work[column], *rate);
}

static HOT void eliminate(const Triangle *triangle, size_t k, Lanes pivots_value, Lanes *vector) {
    const Lanes *value = triangle->value + triangle->start[k];
    for (const uint32_t *row = triangle->row + triangle->start[k],
                        *end = triangle->row + triangle->start[k + 1];
         row < end; row++)
        vector[*row] = minus(vector[*row], complex_product(*value++, pivots_value));
}

/* Takes the earlier columns out of the loaded one. Its upper entries are in place. */
static HOT void update_column(Factors *lu, size_t k) {
    const Triangle lower = lu->lower, upper = lu->upper;
    Lanes *work = lu->work;
    for (size_t at = upper.start[k], end = upper.start[k + 1]; at < end; at++) {
        const uint32_t row = upper.row[at];
        upper.value[at] = work[row], work[row] = as_complex(0);
        eliminate(&lower, lu->place[row], upper.value[at], work);
    }
}

/* Divides by the pivot, and tells whether that was large enough. */
static HOT bool finish_column(Factors *lu, size_t k) {
    const Triangle lower = lu->lower;
    Lanes *work = lu->work;
    const Lanes inverse = lu->inverse[k] = complex_reciprocal(work[lu->pivot[k]]);
    double size = magnitude(work[lu->pivot[k]]) * lu->row_weight[lu->pivot[k]], largest = 0;
    work[lu->pivot[k]] = as_complex(0);
    for (size_t at = lower.start[k], end = lower.start[k + 1]; at < end; at++) {
        const uint32_t row = lower.row[at];
        largest = larger(largest, magnitude(work[row]) * lu->row_weight[row]);
        lower.value[at] = complex_product(work[row], inverse);
        work[row] = as_complex(0);
    }
    for (size_t at = lu->upper.start[k], end = lu->upper.start[k + 1]; at < end; at++)
        lu->upper.value[at] = complex_product(lu->upper.value[at], inverse);
    return is_finite(magnitude(inverse)) && largest <= LARGEST_MULTIPLIER * size;
}

static void push(uint32_t *heap, size_t *count, uint32_t value) {
    size_t at = (*count)++;
    for (; at && heap[(at - 1) / 2] > value; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = value;
}

static uint32_t pop(uint32_t *heap, size_t *count) {
    uint32_t least = heap[0], value = heap[--*count];
    size_t at = 0;
    for (size_t child = 1; child < *count; at = child, child = 2 * at + 1) {
        child += child + 1 < *count && heap[child + 1] < heap[child];
        if (heap[child] >= value)
            break;
        heap[at] = heap[child];
    }
    heap[at] = value;
    return least;
}

typedef struct {
    size_t waiting, free_rows;
} Reach;

static void visit(Factors *lu, Reach *reach, uint32_t row, size_t k) {
    if (row < lu->first || lu->mark[row] == k)
        return;
    lu->mark[row] = (uint32_t)k;
    if (lu->place[row] == NOT_YET)
        lu->rows[reach->free_rows++] = row;
    else
        push(lu->heap, &reach->waiting, lu->place[row]);
}

/* Finds column k's upper entries and the rows that could be its pivot. Returns how many those are.
 */
static size_t find_pattern(Factors *lu, size_t k) {
    const Pattern *pattern = &lu->program->jacobian;
    size_t column = lu->first + lu->order[k], room = lu->room, used = lu->upper.start[k];
    Reach reach = {0, 0};
    for (size_t at = pattern->start[column]; at < pattern->start[column + 1]; at++)
        visit(lu, &reach, pattern->index[at], k);
    while (reach.waiting && used < room) {
        uint32_t earlier = pop(lu->heap, &reach.waiting);
        lu->upper.row[used++] = lu->pivot[earlier];
        for (size_t at = lu->lower.start[earlier]; at < lu->lower.start[earlier + 1]; at++)
            visit(lu, &reach, lu->lower.row[at], k);
    }
    lu->upper.start[k + 1] = (uint32_t)used;
    return reach.waiting || lu->lower.start[k] + reach.free_rows > room ? 0 : reach.free_rows;
}

static void name_pivot_row(Triangle *triangle, size_t k, uint32_t row) {
    for (size_t at = triangle->start[k]; at < triangle->start[k + 1]; at++)
        triangle->pivot_row[at] = row;
}

/* With `keep`, the pivots stay as they are, so that a restored state goes on bit for bit. */
static bool choose_pivots(Factors *lu, const double *jacobian, const Lanes *rate, bool keep) {
    for (size_t row = 0; row < lu->program->unknowns; row++)
        lu->place[row] = lu->mark[row] = NOT_YET, lu->work[row] = as_complex(0);
    for (size_t k = 0; k < lu->size; k++) {
        size_t count = find_pattern(lu, k), used = lu->lower.start[k];
        uint32_t usual = keep ? lu->pivot[k] : (uint32_t)lu->first + lu->order[k], chosen = NOT_YET;
        if (!count)
            return false;
        load_column(lu, jacobian, rate, k);
        update_column(lu, k);
        double best = 0;
        for (size_t at = 0; at < count; at++) {
            double size = magnitude(lu->work[lu->rows[at]]) * lu->row_weight[lu->rows[at]];
            size *= lu->rows[at] == usual ? DIAGONAL_PREFERENCE : !keep;
            if (size > best)
                best = size, chosen = lu->rows[at];
        }
        if (chosen == NOT_YET)
            return false;
        lu->pivot[k] = chosen, lu->place[chosen] = (uint32_t)k;
        for (size_t at = 0; at < count; at++)
            if (lu->rows[at] != chosen)
                lu->lower.row[used++] = lu->rows[at];
        lu->lower.start[k + 1] = (uint32_t)used;
        name_pivot_row(&lu->lower, k, chosen), name_pivot_row(&lu->upper, k, chosen);
        if (!finish_column(lu, k))
            return false;
    }
    return true;
}

static HOT bool refactor_body(Factors *lu, const double *jacobian, const Lanes *rate) {
    for (size_t k = 0; k < lu->size; k++) {
        load_column(lu, jacobian, rate, k);
        update_column(lu, k);
        if (!finish_column(lu, k))
            return false;
    }
    return true;
}

VECTORISED(refactor, (Factors * lu, const double *jacobian, const Lanes *rate),
           (lu, jacobian, rate), lu->program->registers.uses_avx2)

static bool factor(Factors *lu, const double *jacobian, const Lanes *rate) {
    weigh_rows(lu, jacobian, rate);
    bool kept =
        lu->has_pattern ? refactor(lu, jacobian, rate) : choose_pivots(lu, jacobian, rate, true);
    return lu->has_pattern = kept || choose_pivots(lu, jacobian, rate, false);
}

static HOT void apply_entry(const Triangle *triangle, size_t at, Lanes *vector) {
    Lanes *target = vector + triangle->row[at];
    *target = minus(*target, complex_product(triangle->value[at], vector[triangle->pivot_row[at]]));
}

/* Destroys `right`, and leaves the unknowns before `first` as they are. */
static HOT bool solve_body(const Factors *lu, Lanes *right, Lanes *solution) {
    const Factors own = *lu; /* a copy, which no store to the lanes can change */
    for (size_t at = 0, end = own.lower.start[own.size]; at < end; at++)
        apply_entry(&own.lower, at, right);
    for (size_t at = own.upper.start[own.size]; at--;)
        apply_entry(&own.upper, at, right);
    for (size_t k = 0; k < own.size; k++)
        solution[own.first + own.order[k]] = complex_product(own.inverse[k], right[own.pivot[k]]);
    return true;
}
VECTORISED(solve, (const Factors *lu, Lanes *right, Lanes *solution), (lu, right, solution),
           lu->program->registers.uses_avx2)

#endif
