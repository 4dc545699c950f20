/* What an instance of a linear model holds. */
#ifndef LINEPACK_CORE_H
#define LINEPACK_CORE_H

#include "block.h"
#include "bounds.h"

typedef struct {
    Kernels kernels;
    double *z, *x; /* modal states; listed states, which co-simulation derives from z */
    double *du;    /* the inputs less their operating point */
    double *gain, *decay, *ramp_gain, *scratch;
    double jitter, ramp_step, fastest, growth;
    bool x_is_current;
    Block *blocks;
    Bounds bounds;
} Core;

#endif
