/* Blends that leave a pipe as sharp as they entered it.

   A pipe's gas is a row of parcels of equal mass, each with the fraction that it entered with. Its
   two ends move along that row as gas passes them, in either direction. What leaves is given to the
   equations as a value that is linear in time within a step, so the solver meets no kink. */
#ifndef LINEPACK_FRONTS_H
#define LINEPACK_FRONTS_H

#include "engine.h"

/* The parcels are made anew where the pipe would hold fewer or more than these. */
enum { FEWEST_PARCELS = 256, USUAL_PARCELS = 1024, MOST_PARCELS = PARCELS - 8 };
enum { INLET, OUTLET, ENDS };
/* The first three are pairs, for the two ends. Both flows count towards the outlet. */
enum { FLOW = 0, ARRIVING = 2, END_CELL = 4, MASS = 6 };
/* A step's straight line may miss the parcels by this share of how far they vary within it. */
#define LINE_SHARE 1e-2
/* Or by this share of the tolerance, times the range of all that has entered. */
#define UNSEEN_SHARE 0.1
#define LEAST_FRACTION 1e-10
/* Of the range of all that has entered: a lag that is caught up at once, and a step's change. */
#define LAG_SHARE 1e-3
#define ENTERING_SHARE 0.05

static HOT double *leaving_of(const Engine *engine, double *point, size_t front) {
    const Program *program = engine->program;
    return point + program->width - 1 - ENDS * (program->fronts - front);
}

static const double *read_fronts(Engine *engine) {
    run_tape(&engine->program->tapes[FRONTS], engine->point, engine->front_readings);
    return engine->front_readings;
}

/* Places are never negative, and stay below a few times PARCELS. */
static HOT double *parcel(Front *front, double place) {
    return &front->fraction[(size_t)place % PARCELS];
}

static HOT double whole_part(double place) {
    return (double)(size_t)place;
}

/* Linear between the parcels' middles. */
static double fraction_at(Front *front, double place) {
    double first = whole_part(front->end[OUTLET]), last = whole_part(front->end[INLET] - 1e-9);
    double held = larger(first, smaller(place - 0.5, last)), below = whole_part(held);
    double low = *parcel(front, below);
    return low + (held - below) * (*parcel(front, smaller(below + 1, last)) - low);
}

static void note_range(Front *front, double fraction) {
    front->least = smaller(front->least, fraction), front->most = larger(front->most, fraction);
}

/* From the engine's point, whose cells hold no front. */
static void start_fronts(Engine *engine) {
    const double *now = engine->program->fronts ? read_fronts(engine) : NULL;
    for (size_t at = 0; at < engine->program->fronts; at++, now += FRONT_READINGS) {
        Front *front = &engine->fronts[at];
        const double *cell = now + END_CELL;
        front->parcel_mass = now[MASS] / USUAL_PARCELS, front->entering_rate = 0;
        front->end[OUTLET] = 2 * PARCELS, front->end[INLET] = 2 * PARCELS + USUAL_PARCELS;
        for (size_t place = 0; place < USUAL_PARCELS; place++)
            front->fraction[place] =
                cell[OUTLET] + (cell[INLET] - cell[OUTLET]) * (double)place / (USUAL_PARCELS - 1);
        front->least = front->most = cell[INLET];
        note_range(front, cell[OUTLET]);
        memcpy(leaving_of(engine, engine->point, at), cell, ENDS * sizeof *cell);
    }
}

static void remake_parcels(Front *front, double parcel_mass, double *room) {
    double scale = parcel_mass / front->parcel_mass;
    double count =
        larger(smaller((front->end[INLET] - front->end[OUTLET]) / scale, MOST_PARCELS), 1);
    for (size_t at = 0; at <= (size_t)count; at++)
        room[at] = fraction_at(front, front->end[OUTLET] + ((double)at + 0.5) * scale);
    memcpy(front->fraction, room, ((size_t)count + 1) * sizeof *room);
    front->parcel_mass = parcel_mass;
    front->end[OUTLET] = 2 * PARCELS, front->end[INLET] = 2 * PARCELS + count;
}

/* Gas enters at an end, whose place moves on by `count`. Its fraction goes from `first` to `last`.
 */
static void admit(Front *front, int end, double count, double first, double last) {
    const double way = end == INLET ? 1 : -1, goal = front->end[end] + way * count;
    for (double place = front->end[end]; way * (goal - place) > 0;) {
        double below = whole_part(place) - (end == OUTLET && place == whole_part(place));
        double next = end == INLET ? smaller(below + 1, goal) : larger(below, goal);
        double added = way * (next - place),
               held = end == INLET ? place - below : below + 1 - place;
        double fraction = last + (first - last) * way * (goal - (place + next) / 2) / count;
        double *own = parcel(front, below);
        *own = held > 0 ? *own + (fraction - *own) * added / (held + added) : fraction;
        place = next;
    }
    note_range(front, last);
}

/* After a step of this length. */
static void move_fronts(Engine *engine, double h) {
    const double *now = engine->program->fronts ? read_fronts(engine) : NULL;
    for (size_t at = 0; at < engine->program->fronts; at++, now += FRONT_READINGS) {
        Front *front = &engine->fronts[at];
        const double *before = front->before;
        double count = now[MASS] / front->parcel_mass, moves[ENDS];
        if (!(now[MASS] > 0 && are_finite(now, FRONT_READINGS)))
            continue;
        if (count < FEWEST_PARCELS || count > MOST_PARCELS) {
            remake_parcels(front, larger(now[MASS], before[MASS] / 1.5) / USUAL_PARCELS,
                           engine->front_room);
            count = now[MASS] / front->parcel_mass;
        }
        for (int end = INLET; end < ENDS; end++)
            moves[end] = h * (before[FLOW + end] + now[FLOW + end]) / 2 / front->parcel_mass;
        /* The mass is exact, and the flows' means are not. The end that moves more is more off. */
        double gap =
            count - (front->end[INLET] + moves[INLET] - front->end[OUTLET] - moves[OUTLET]);
        double share = fabs(moves[INLET]) / (fabs(moves[INLET]) + fabs(moves[OUTLET]) + 1e-300);
        moves[INLET] += share * gap, moves[OUTLET] -= (1 - share) * gap;
        for (int end = INLET; end < ENDS; end++) {
            double entering = end == INLET ? moves[end] : -moves[end];
            double first = before[ARRIVING + end], last = now[ARRIVING + end];
            if (entering > count) { /* it has flushed the whole pipe */
                first = last + (first - last) * count / entering;
                moves[!end] = front->end[end] - front->end[!end];
                moves[end] = end == INLET ? count : -count, entering = count;
            }
            if (entering > 0)
                admit(front, end, entering, first, last);
            if (entering > 0 && (end == INLET || moves[INLET] <= 0))
                front->entering_rate = fabs(last - before[ARRIVING + end]) / h;
        }
        double outlet = front->end[OUTLET] + moves[OUTLET];
        outlet = smaller(larger(outlet, 0), 8 * PARCELS);
        front->end[OUTLET] = outlet - PARCELS * (whole_part(outlet / PARCELS) - 2);
        front->end[INLET] = front->end[OUTLET] + count;
    }
}

/* How many parcels ahead of an end lie on a straight line, up to `most`. */
static double straight_stretch(Front *front, double place, double way, double most, double least) {
    const double first = fraction_at(front, place);
    double low = -ENDLESS, high = ENDLESS, variation = 0, reached = 1;
    for (double count = 1; count <= most; reached = count++) {
        double rise = fraction_at(front, place + way * count) - first;
        if (rise < low * count || rise > high * count)
            return reached;
        variation = larger(variation, fabs(rise));
        double slack = LINE_SHARE * variation + least;
        low = larger(low, (rise - slack) / count), high = smaller(high, (rise + slack) / count);
    }
    return variation > LEAST_FRACTION ? reached : ENDLESS;
}

/* Aims each leaving fraction at the parcels ahead. Returns the longest step that this allows. */
static double plan_fronts(Engine *engine) {
    const double *now = engine->program->fronts ? read_fronts(engine) : NULL;
    double longest = ENDLESS;
    for (size_t at = 0; at < engine->program->fronts; at++, now += FRONT_READINGS) {
        Front *front = &engine->fronts[at];
        const double range = front->most - front->least + LEAST_FRACTION;
        const double count = front->end[INLET] - front->end[OUTLET];
        const double unseen = UNSEEN_SHARE * engine->progress->tolerance * range + LEAST_FRACTION;
        double *leaving = leaving_of(engine, engine->point, at);
        memcpy(front->before, now, sizeof front->before);
        for (int end = INLET; end < ENDS; end++) {
            const double way = end == INLET ? -1 : 1, place = front->end[end];
            const double speed = way * now[FLOW + end] / front->parcel_mass;
            const double here = fraction_at(front, place);
            front->slope[end] = 0;
            if (!(speed > 0)) {
                leaving[end] = here;
                continue;
            }
            bool lags = fabs(leaving[end] - here) > LAG_SHARE * range + LEAST_FRACTION;
            double ahead = lags ? 1 : straight_stretch(front, place, way, count, unseen);
            if (ahead == ENDLESS) {
                if (fabs(now[ARRIVING + !end] - leaving[end]) <= LEAST_FRACTION)
                    continue;
                ahead = count / 2;
            }
            front->slope[end] =
                (fraction_at(front, place + way * ahead) - leaving[end]) * speed / ahead;
            longest = smaller(longest, ahead / speed);
        }
        /* What enters is taken as linear within a step. One parcel's worth is as fine as it gets.
         */
        double fastest = larger(fabs(now[FLOW + INLET]), fabs(now[FLOW + OUTLET]));
        if (front->entering_rate > 0 && fastest > 0)
            longest = smaller(longest, larger(ENTERING_SHARE * range / front->entering_rate,
                                              front->parcel_mass / fastest));
    }
    return longest;
}

/* Adds the slopes of the leaving fractions, times a span, to those of a point. */
static HOT void follow_fronts(const Engine *engine, double *point, double span) {
    for (size_t at = 0; at < engine->program->fronts; at++)
        add_multiple(leaving_of(engine, point, at), engine->fronts[at].slope, span, ENDS);
}

#endif
