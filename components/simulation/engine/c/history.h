/* What has entered a dead time, as polynomials in a row.

   Each step adds its own, so kinks and jumps stay where they were. Neighbours that one polynomial
   can stand for are merged, which lets a long dead time hold many short steps. */
#ifndef LINEPACK_HISTORY_H
#define LINEPACK_HISTORY_H

#include "vectors.h"

enum { PIECES = 4096, NODES = LANES + 1 };
/* A step's start, and then the stages of radau.h. */
static const double NODE_PLACES[NODES] = {0, 0.08858795951270394, 0.4094668644407347,
                                          0.787659461760847, 1};
/* Of the tolerance, times the signal's swing: the error that merging may make. */
#define MERGING_SHARE 0.1
#define ROUNDING_SHARE 1e-13
/* A piece takes in one that is at most this much longer, so that none is merged very often. */
#define MOST_LENGTH_RATIO 2.5
/* A full history allows this many times the error, until so few pieces are left. */
enum { COARSENING = 4, PIECES_AFTER_COARSENING = 3 * PIECES / 4 };
/* Of the swing: an error above this is not what the user was promised. */
#define FAITHFUL_SHARE 1e-3

/* It starts where the last one ends. */
typedef struct {
    double end, terms[NODES]; /* in Newton's form */
    double error;
} Piece;

/* A ring. Of its first piece only the end counts, whose value holds for all earlier times. */
typedef struct {
    Piece pieces[PIECES];
    double least, most;
    uint32_t first, count;
    uint32_t is_smoothed;
} History;

static HOT Piece *piece_of(History *history, size_t at) {
    return &history->pieces[(history->first + at) % PIECES];
}

static HOT double largest_in(const History *history) {
    return larger(fabs(history->least), fabs(history->most));
}

static Piece piece_through(const double values[NODES], double end) {
    Piece piece = {.end = end};
    memcpy(piece.terms, values, sizeof piece.terms);
    for (int order = 1; order < NODES; order++)
        for (int at = NODES - 1; at >= order; at--)
            piece.terms[at] = (piece.terms[at] - piece.terms[at - 1]) /
                              (NODE_PLACES[at] - NODE_PLACES[at - order]);
    return piece;
}

/* `place` runs from zero to one, and the slope is by that. */
static HOT double value_and_slope(const Piece *piece, double place, double *slope) {
    double value = piece->terms[NODES - 1];
    *slope = 0;
    for (int at = NODES - 2; at >= 0; at--) {
        *slope = *slope * (place - NODE_PLACES[at]) + value;
        value = value * (place - NODE_PLACES[at]) + piece->terms[at];
    }
    return value;
}

static HOT double value_in(const Piece *piece, double place) {
    double slope;
    return value_and_slope(piece, place, &slope);
}

static Piece merged(double start, const Piece *first, const Piece *second) {
    const double share = (first->end - start) / (second->end - start);
    double values[NODES];
    for (int at = 0; at < NODES; at++)
        values[at] = NODE_PLACES[at] < share
                         ? value_in(first, NODE_PLACES[at] / share)
                         : value_in(second, 1 - (1 - NODE_PLACES[at]) / (1 - share + DBL_MIN));
    Piece both = piece_through(values, second->end);
    for (int at = 0; at < NODES; at++) {
        const double place = NODE_PLACES[at];
        const double early = value_in(&both, place * share) - value_in(first, place),
                     late = value_in(&both, share + place * (1 - share)) - value_in(second, place);
        both.error =
            larger(both.error, larger(first->error + fabs(early), second->error + fabs(late)));
    }
    return both;
}

/* Piece `at` takes in `next`, unless that would be off by more than is allowed. */
static bool takes_in(History *history, size_t at, const Piece *next, double allowed) {
    const Piece both = merged(piece_of(history, at - 1)->end, piece_of(history, at), next);
    if (both.error > allowed)
        return false;
    *piece_of(history, at) = both;
    return true;
}

static COLD void coarsen(History *history, double allowed) {
    while (history->count > PIECES_AFTER_COARSENING) {
        uint32_t kept = 1;
        allowed = COARSENING * allowed + DBL_MIN;
        for (size_t at = 2; at < PIECES && at < history->count; at++)
            if (!takes_in(history, kept, piece_of(history, at), allowed))
                *piece_of(history, ++kept) = *piece_of(history, at);
        history->count = kept + 1;
    }
    history->is_smoothed |= allowed > FAITHFUL_SHARE * (history->most - history->least);
}

static void start_history(History *history, double time, double value) {
    history->pieces[0] = (Piece){.end = time, .terms = {value}};
    history->first = 0, history->count = 1, history->least = history->most = value;
    history->is_smoothed = false;
}

/* What entered up to `end`. Pieces that ended before `oldest` are dropped. */
static void extend_history(History *history, const double values[NODES], double end, double oldest,
                           double tolerance) {
    for (int at = 0; at < NODES; at++)
        history->least = smaller(history->least, values[at]),
        history->most = larger(history->most, values[at]);
    const double allowed = MERGING_SHARE * tolerance * (history->most - history->least) +
                           ROUNDING_SHARE * largest_in(history);
    while (history->count > 1 && piece_of(history, 1)->end < oldest)
        history->first = (history->first + 1) % PIECES, history->count--;
    if (history->count >= PIECES)
        coarsen(history, allowed);
    if (!(end > piece_of(history, history->count - 1)->end))
        return;
    *piece_of(history, history->count++) = piece_through(values, end);
    for (; history->count > 2; history->count--) {
        const size_t before = history->count - 2;
        const double middle = piece_of(history, before)->end;
        if (middle - piece_of(history, before - 1)->end > MOST_LENGTH_RATIO * (end - middle) ||
            !takes_in(history, before, piece_of(history, before + 1), allowed))
            break;
    }
}

/* The first piece that ends at this time or later, or else the last. */
static size_t piece_at(History *history, double time) {
    size_t low = 0, high = (history->count - 1) % PIECES;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (piece_of(history, middle)->end < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The sign of `side` chooses between the two values at a jump. */
static double value_at(History *history, double time, double side, double *slope) {
    const size_t at = piece_at(history, time + side);
    const Piece *piece = piece_of(history, at);
    *slope = 0;
    if (!at)
        return value_in(piece, 1);
    const double start = piece_of(history, at - 1)->end, length = piece->end - start;
    const double value =
        value_and_slope(piece, larger(smaller((time - start) / length, 1), 0), slope);
    *slope /= length;
    return value;
}

#endif
