/* A dual active-set solver for the quadratic programs of optimization.py.

   With multipliers m, each row's value is its offset less gram * m. A row in the working set lies
   on a limit, and its multiplier has that side's sign. The set's Gram matrix is kept as L D L'. */
#ifndef LINEPACK_QUADRATIC_H
#define LINEPACK_QUADRATIC_H

#include "vectors.h"

/* A row that depends on the working set gets this pivot, and so pushes another row out at once. */
#define LEAST_PIVOT 1e-14
#define VIOLATION 1e-10
enum { CHANGES_FOR_A_ROW = 6, MOST_ROWS = 4096 };

typedef struct {
    size_t parameters, rows, results;
    const double *from;   /* for each parameter, its share in each offset and then each result */
    const double *limits; /* the lower ones, and then the upper */
    const double *gram;
    const double *effect; /* for each row, its multiplier's share in each result */
} Quadratic;

typedef struct {
    const Quadratic *problem;
    double *side; /* for each row: -1 or 1 at its lower or upper limit, and else 0 */
    size_t count, *row;
    double *factor, *pivot, *multiplier, *wanted, *values, *offsets;
    double *excess; /* of the set's rows over their limits, with L eliminated */
    size_t known;   /* how many of those still hold */
} WorkingSet;

static Quadratic take_quadratic(Reader *reader, size_t parameters) {
    const uint32_t *counts = take_indices(reader, 2, MOST_ROWS);
    size_t rows = reader->sound ? counts[0] : 0, results = reader->sound ? counts[1] : 0;
    Quadratic problem = {.parameters = parameters, .rows = rows, .results = results};
    problem.from = take_matrix(reader, parameters, rows + results);
    problem.limits = take_matrix(reader, 2, rows);
    problem.gram = take_matrix(reader, rows, rows);
    problem.effect = take_matrix(reader, rows, results);
    return problem;
}

/* In doubles. */
static inline size_t quadratic_room(const Quadratic *problem) {
    return problem->rows * (problem->rows + 7) + problem->results;
}

/* Column `at` of L, from row zero on. */
static HOT double *column_of(const WorkingSet *set, size_t at) {
    return set->factor + at * set->problem->rows;
}

static HOT Lanes lanes_at(const double *values) {
    Lanes found;
    memcpy(&found, values, sizeof found);
    return found;
}

/* Four at once read and write the sum a quarter as often. */
static HOT void subtract_four(double *sum, const double *const vectors[LANES],
                              const double factors[LANES], size_t at, size_t end) {
    const double *a = vectors[0], *b = vectors[1], *c = vectors[2], *d = vectors[3];
    const double p = factors[0], q = factors[1], r = factors[2], s = factors[3];
    for (; at + LANES <= end; at += LANES) {
        const Lanes left =
            minus(lanes_at(sum + at),
                  plus(multiply_add(each(p), lanes_at(a + at), times(each(q), lanes_at(b + at))),
                       multiply_add(each(r), lanes_at(c + at), times(each(s), lanes_at(d + at)))));
        memcpy(sum + at, &left, sizeof left);
    }
    for (; at < end; at++)
        sum[at] -= (p * a[at] + q * b[at]) + (r * c[at] + s * d[at]);
}

/* Takes multiples of a matrix's rows from a sum: of those `chosen`, or else of the first. */
static HOT void subtract_rows(double *sum, const double *matrix, size_t stride,
                              const size_t *chosen, const double *factors, size_t count,
                              size_t from, size_t end) {
    for (size_t first = 0; first < count; first += LANES) {
        const double *rows[LANES];
        double four[LANES];
        EACH_LANE {
            const size_t at = first + lane < count ? first + lane : first;
            rows[lane] = matrix + (chosen ? chosen[at] : at) * stride;
            four[lane] = at == first + lane ? factors[at] : 0;
        }
        if (four[0] != 0 || four[1] != 0 || four[2] != 0 || four[3] != 0)
            subtract_four(sum, rows, four, from, end);
    }
}

/* Solves L' x = vector. It takes four columns at once, so that their sums do not wait in turn. */
static HOT void eliminate_backward(const WorkingSet *set, double *vector) {
    for (size_t end = set->count, first; end; end = first) {
        first = end > LANES ? end - LANES : 0;
        Lanes sums[LANES] = {each(0), each(0), each(0), each(0)};
        for (size_t at = set->count; at > end; at -= LANES)
            EACH_LANE sums[lane] = multiply_add(lanes_at(column_of(set, first + lane) + at - LANES),
                                                lanes_at(vector + at - LANES), sums[lane]);
        for (size_t at = end; at-- > first;) {
            const Lanes sum = sums[at - first];
            double left = vector[at] - ((sum.at[0] + sum.at[2]) + (sum.at[1] + sum.at[3]));
            for (size_t later = end - 1; later > at; later--)
                left -= column_of(set, at)[later] * vector[later];
            vector[at] = left;
        }
    }
}

/* Solves L x = vector, whose first `known` entries are already those of x. */
static HOT void eliminate_forward(const WorkingSet *set, double *vector, size_t known) {
    for (size_t first = 0; first < set->count; first += LANES) {
        const size_t end = first + LANES < set->count ? first + LANES : set->count;
        for (size_t later = first + 1 > known ? first + 1 : known; later < end; later++)
            for (size_t at = first; at < later; at++)
                vector[later] -= column_of(set, at)[later] * vector[at];
        if (end < set->count) {
            const double *columns[LANES];
            EACH_LANE columns[lane] = column_of(set, first + lane);
            subtract_four(vector, columns, vector + first, end > known ? end : known, set->count);
        }
    }
}

/* Of the rows that have a side. Column by column, no sum waits for another. */
static HOT void start_set(WorkingSet *set) {
    const size_t rows = set->problem->rows;
    for (size_t row = 0; row < rows; row++)
        if (set->side[row] != 0)
            set->multiplier[set->count] = 0, set->row[set->count++] = row;
    for (size_t column = 0; column < set->count; column++) {
        double *ours = column_of(set, column);
        const double *products = set->problem->gram + set->row[column] * rows;
        for (size_t at = column; at < set->count; at++)
            ours[at] = products[set->row[at]];
        for (size_t at = 0; at < column; at++)
            set->wanted[at] = column_of(set, at)[column] * set->pivot[at];
        subtract_rows(ours, set->factor, rows, NULL, set->wanted, column, column, set->count);
        const double inverse = 1 / (set->pivot[column] = larger(ours[column], LEAST_PIVOT));
        for (size_t at = column + 1; at < set->count; at++)
            ours[at] *= inverse;
    }
}

static HOT void add_row(WorkingSet *set, size_t row, double side) {
    const double *products = set->problem->gram + row * set->problem->rows;
    double pivot = products[row], *solved = set->wanted;
    for (size_t at = 0; at < set->count; at++)
        solved[at] = products[set->row[at]];
    eliminate_forward(set, solved, 0);
    for (size_t at = 0; at < set->count; at++)
        pivot -= solved[at] * (column_of(set, at)[set->count] = solved[at] / set->pivot[at]);
    set->pivot[set->count] = larger(pivot, LEAST_PIVOT);
    set->multiplier[set->count] = 0, set->row[set->count++] = row, set->side[row] = side;
}

/* The rows behind it take over its part of the factors, by an update of rank one. */
static HOT void drop_row(WorkingSet *set, size_t gone) {
    double weight = set->pivot[gone], *spread = set->wanted;
    set->side[set->row[gone]] = 0, set->count--, set->known = gone;
    for (size_t at = gone; at < set->count; at++)
        spread[at] = column_of(set, gone)[at + 1];
    for (size_t column = 0; column < gone; column++)
        for (size_t at = gone; at < set->count; at++)
            column_of(set, column)[at] = column_of(set, column)[at + 1];
    for (size_t column = gone; column < set->count; column++) {
        double share = spread[column], before = set->pivot[column + 1];
        double pivot = before + weight * share * share, pull = weight * share / pivot;
        double *ours = column_of(set, column), *next = column_of(set, column + 1) + 1;
        for (size_t at = column + 1; at < set->count; at++) {
            spread[at] -= share * next[at];
            ours[at] = next[at] + pull * spread[at];
        }
        weight *= before / pivot, set->pivot[column] = pivot;
        set->row[column] = set->row[column + 1];
        set->multiplier[column] = set->multiplier[column + 1];
    }
}

/* The multipliers that would take the working set from these values onto its limits. */
static HOT void find_wanted(WorkingSet *set, const double *values) {
    const Quadratic *problem = set->problem;
    for (size_t at = set->known; at < set->count; at++) {
        size_t row = set->row[at];
        set->excess[at] = values[row] - problem->limits[row + problem->rows * (set->side[row] > 0)];
    }
    eliminate_forward(set, set->excess, set->known);
    set->known = set->count;
    for (size_t at = 0; at < set->count; at++)
        set->wanted[at] = set->excess[at] / set->pivot[at];
    eliminate_backward(set, set->wanted);
}

/* Moves the multipliers towards the wanted ones. Returns the first that reaches zero, if any. */
static HOT size_t move_multipliers(WorkingSet *set) {
    size_t blocking = set->count;
    double share = 1;
    for (size_t at = 0; at < set->count; at++) {
        double now = set->multiplier[at], wanted = set->wanted[at];
        if (wanted * set->side[set->row[at]] < 0 && now / (now - wanted) < share)
            share = now / (now - wanted), blocking = at;
    }
    for (size_t at = 0; at < set->count; at++)
        set->multiplier[at] += share * (set->wanted[at] - set->multiplier[at]);
    return blocking;
}

/* The row that is furthest past a limit, or the number of rows if none is. */
static HOT size_t worst_row(const WorkingSet *set) {
    const size_t rows = set->problem->rows;
    const double *lower = set->problem->limits, *upper = lower + rows;
    double worst = 1;
    memcpy(set->values, set->offsets, rows * sizeof(double));
    subtract_rows(set->values, set->problem->gram, rows, set->row, set->multiplier, set->count, 0,
                  rows);
    for (size_t at = 0; at < set->count; at++)
        worst += 1e-4 * fabs(set->multiplier[at]); /* rounding grows with them */
    size_t found = rows;
    worst *= VIOLATION;
    for (size_t row = 0; row < rows; row++) {
        double below = lower[row] - set->values[row], above = set->values[row] - upper[row];
        double excess = below > above ? below : above;
        if (excess > worst && set->side[row] == 0)
            worst = excess, found = row;
    }
    return found;
}

/* Appends the results to the parameters. `side` is the working set to start from, and takes the
   last one. Returns false if it stopped at its limit of work, with the results that it had. */
static HOT bool solve_quadratic_body(const Quadratic *problem, double *parameters, double *side,
                                     double *room, bool uses_avx2) {
    (void)uses_avx2;
    const size_t rows = problem->rows, width = rows + problem->results;
    WorkingSet set = {.problem = problem, .side = side, .row = (size_t *)room};
    set.factor = room + rows, set.pivot = set.factor + rows * rows;
    set.multiplier = set.pivot + rows, set.wanted = set.multiplier + rows;
    set.excess = set.wanted + rows, set.values = set.excess + rows, set.offsets = set.values + rows;
    memset(set.offsets, 0, width * sizeof(double));
    subtract_rows(set.offsets, problem->from, width, NULL, parameters, problem->parameters, 0,
                  width);
    for (size_t at = 0; at < width; at++)
        set.offsets[at] = -set.offsets[at];
    start_set(&set);
    bool is_solved = false;
    for (size_t left = CHANGES_FOR_A_ROW * rows + 1; !is_solved && left; left--) {
        find_wanted(&set, set.offsets);
        size_t blocking = move_multipliers(&set), worst;
        if (blocking < set.count)
            drop_row(&set, blocking);
        else if ((worst = worst_row(&set)) < rows)
            add_row(&set, worst, set.values[worst] > problem->limits[rows + worst] ? 1 : -1);
        else
            is_solved = true;
    }
    if (is_solved) { /* one step of refinement, since a Gram matrix squares the condition */
        set.known = 0;
        find_wanted(&set, set.values);
        add_multiple(set.multiplier, set.wanted, 1, set.count);
    }
    double *results = parameters + problem->parameters;
    memcpy(results, set.offsets + rows, problem->results * sizeof(double));
    for (size_t at = 0; at < set.count; at++)
        add_multiple(results, problem->effect + set.row[at] * problem->results, set.multiplier[at],
                     problem->results);
    return is_solved;
}

VECTORISED(solve_quadratic,
           (const Quadratic *problem, double *parameters, double *side, double *room,
            bool uses_avx2),
           (problem, parameters, side, room, uses_avx2), uses_avx2)

#endif
