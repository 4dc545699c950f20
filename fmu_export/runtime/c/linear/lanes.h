/* The arithmetic of a step, four doubles at a time.

   kernels.h includes this once for each instruction set, under the names NAMED(...). Every
   version does the same operations in the same order, so all give the same bits. */

/* Values this small are set to zero, since denormal numbers are very slow. */
static TARGET HOT Lanes NAMED(flushed)(const Lanes *value) {
    return SELECT(MAGNITUDE(*value) < 1e-100, EACH(0), *value);
}

static TARGET HOT Lanes NAMED(polynomial)(const Lanes *x, const double *terms, int count) {
    Lanes sum = EACH(terms[count - 1]);
    for (int at = count - 2; at >= 0; at--)
        sum = sum * *x + terms[at];
    return sum;
}

/* For each pole λ, gain = (exp(λh) - 1)/λ and decay = exp(λh). λ may be zero. */
static TARGET void NAMED(prepare)(const Model *model, double h, double *gain, double *decay) {
    const size_t modes = model->modes;
    for (size_t at = 0; at < modes; at += WIDTH) {
        Lanes a = AT(model->poles + at) * h, b = AT(model->poles + modes + at) * h;

        Lanes limited = SELECT(a < -300.0, EACH(-300), a);
        Lanes shifted = limited * 1.4426950408889634 + ROUNDER, octaves = shifted - ROUNDER;
        Lanes rest =
            limited - octaves * 6.93147180369123816490e-01 - octaves * 1.90821492927058770002e-10;
        Lanes power = POWER_OF_TWO(shifted);
        Lanes part = power * rest * NAMED(polynomial)(&rest, INVERSE_FACTORIALS + 1, 13);
        Lanes growth = part + power, growth_less_one = part + (power - 1);

        Lanes turns = b * 0.15915494309189535;
        Lanes half = (turns - ((turns + ROUNDER) - ROUNDER)) * 3.141592653589793;
        Lanes square = -half * half;
        Lanes sine = half * NAMED(polynomial)(&square, ODD_TERMS, 11);
        Lanes cosine = NAMED(polynomial)(&square, EVEN_TERMS, 12);

        Lanes versine = 2 * sine * sine;
        Lanes re = growth_less_one - growth * versine, im = 2 * growth * sine * cosine;
        Lanes size = a * a + b * b;
        Lanes scale = h / SELECT(size < 1e-16, EACH(1), size);
        PUT(gain + at) = SELECT(size < 1e-16, h + a * (h / 2), (re * a + im * b) * scale);
        PUT(gain + modes + at) = SELECT(size < 1e-16, b * (h / 2), (im * a - re * b) * scale);
        PUT(decay + at) = growth - growth * versine;
        PUT(decay + modes + at) = im;
    }
}

/* For each pole, what a unit slope adds: (gain - h)/λ, or its series where that would cancel. */
static TARGET void NAMED(prepare_ramp)(const Model *model, double h, const double *gain,
                                       double *ramp) {
    const size_t modes = model->modes;
    for (size_t at = 0; at < modes; at += WIDTH) {
        Lanes a = AT(model->poles + at) * h, b = AT(model->poles + modes + at) * h;
        Lanes size = a * a + b * b, re = EACH(0), im = EACH(0);
        Lanes near_a = SELECT(size < 0.25, a, EACH(0)), near_b = SELECT(size < 0.25, b, EACH(0));
        for (int order = 15; order >= 2; order--) {
            Lanes next = re * near_a - im * near_b + INVERSE_FACTORIALS[order];
            im = re * near_b + im * near_a;
            re = next;
        }
        Lanes far_re = AT(gain + at) - h, far_im = AT(gain + modes + at);
        Lanes scale = h / SELECT(size < 0.25, EACH(1), size);
        PUT(ramp + at) = SELECT(size < 0.25, re * (h * h), (far_re * a + far_im * b) * scale);
        PUT(ramp + modes + at) =
            SELECT(size < 0.25, im * (h * h), (far_im * a - far_re * b) * scale);
    }
}

/* z += (gain + late·change)·(λz + drive·u), where `late` is how much longer this step is than
   the prepared one. Without `with_state`, λz is left out. An equilibrium stays exactly put. */
static TARGET HOT void NAMED(add_response)(const Model *model, double *z, const double *u,
                                           const double *gain, const double *change, double late,
                                           bool with_state) {
    const size_t modes = model->modes, width = model->width, inputs = model->inputs;
    const double *poles = model->poles, *drive = model->drive;
    for (size_t re = 0, im = modes; re < modes; re += WIDTH, im += WIDTH) {
        Lanes rate_re = EACH(0), rate_im = EACH(0), z_re = AT(z + re), z_im = AT(z + im);
        const double *column = drive;
        KEEP_ROLLED
        for (size_t input = 0; input < inputs; input++, column += width) {
            rate_re += AT(column + re) * u[input];
            rate_im += AT(column + im) * u[input];
        }
        if (with_state) {
            rate_re += AT(poles + re) * z_re - AT(poles + im) * z_im;
            rate_im += AT(poles + re) * z_im + AT(poles + im) * z_re;
        }
        Lanes gain_re = AT(gain + re) + AT(change + re) * late,
              gain_im = AT(gain + im) + AT(change + im) * late;
        z_re += gain_re * rate_re - gain_im * rate_im;
        z_im += gain_re * rate_im + gain_im * rate_re;
        PUT(z + re) = NAMED(flushed)(&z_re);
        PUT(z + im) = NAMED(flushed)(&z_im);
    }
}

static TARGET void NAMED(hold)(const Model *model, double *z, const double *u, const double *gain,
                               const double *decay, double late) {
    NAMED(add_response)(model, z, u, gain, decay, late, true);
}

static TARGET void NAMED(ramp)(const Model *model, double *z, const double *slope,
                               const double *ramp, const double *gain, double late) {
    NAMED(add_response)(model, z, slope, ramp, gain, late, false);
}

static TARGET double NAMED(dot)(const double *left, const double *right, size_t count) {
    Lanes even = EACH(0), odd = EACH(0);
    size_t at = 0;
    KEEP_ROLLED
    for (; at + 2 * WIDTH <= count; at += 2 * WIDTH) {
        even += AT(left + at) * AT(right + at);
        odd += AT(left + at + WIDTH) * AT(right + at + WIDTH);
    }
    if (at < count)
        even += AT(left + at) * AT(right + at);
    even += odd;
    return TOTAL(even);
}

/* out += factor · Σ weights[k]·columns[k], over `rows` entries. In a `triangular` matrix, a
   column is zero from the second row below the diagonal on. */
static TARGET void NAMED(combine)(double *out, const double *columns, size_t stride, size_t rows,
                                  const double *weights, size_t count, double factor,
                                  bool triangular) {
    for (size_t row = 0; row < rows; row += WIDTH) {
        Lanes even = EACH(0), odd = EACH(0);
        size_t at = triangular && row ? row - 1 : 0;
        for (; at + 1 < count; at += 2) {
            even += AT(columns + at * stride + row) * weights[at];
            odd += AT(columns + (at + 1) * stride + row) * weights[at + 1];
        }
        if (at < count)
            even += AT(columns + at * stride + row) * weights[at];
        even = AT(out + row) + (even + odd) * factor;
        PUT(out + row) = NAMED(flushed)(&even);
    }
}

static const Kernels NAMED(kernels) = {
    NAMED(prepare), NAMED(prepare_ramp), NAMED(hold), NAMED(ramp), NAMED(dot), NAMED(combine),
};
