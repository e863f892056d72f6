/* Speed baseline: truncated Wigner for warm_chain.yaml in plain C, one thread.
 *
 * Written as a careful physicist would: one trajectory at a time, in doubles, with loops over the sites
 * that the compiler is free to vectorise. A step is a kick between two exact damped half flights, and
 * neighbouring half flights are merged, so it needs two normal numbers for each site.
 *
 *   cc -O3 -march=native chain_baseline.c -lm -o chain_baseline
 *   ./chain_baseline ziggurat|polar SAMPLES STEPS_A_RECORD OUT
 *
 * Prints its processor seconds. For each record, OUT gets as doubles: every site's mean x, every
 * site's mean k, the energy, and the share of the samples in each bin of (x1, k1).
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SITES = 64, RECORDS = 5, X_BINS = 60, K_BINS = 70, LAYERS = 256 };
static const double QUARTIC = 0.05, SPRING = 0.2, DAMPING = 0.2, FREQUENCY = 1.3, OCCUPATION = 0.5;
static const double START = 2.5, WIDTH = 0.6, INTERVAL = 2, X_MAX = 6, K_MAX = 7;

typedef struct { double x[SITES], k[SITES], energy, bins[X_BINS][K_BINS]; } Record;
typedef struct { uint64_t a, b; } Generator;

static Generator generator = {0x9E3779B97F4A7C15, 0xD1B54A32D192ED03};
static double edge[LAYERS + 1], height[LAYERS + 1];
static int polar;

static inline uint64_t bits(Generator *g) { /* xorshift128+ */
    uint64_t a = g->a, b = g->b;
    a ^= a << 23;
    g->a = b;
    g->b = a ^ b ^ (a >> 18) ^ (b >> 5);
    return g->b + b;
}

static inline double uniform(Generator *g) { return ((int64_t)(bits(g) >> 12) + 0.5) * 0x1p-52; }

/* The ziggurat of Marsaglia and Tsang, J. Stat. Softw. 5 (2000): layers of equal area under the bell. */
static void stack_layers(void) {
    const double tail = 3.6541528853610088, area = 0.00492867323399;
    edge[0] = area / exp(-tail * tail / 2);
    edge[1] = tail;
    for (int i = 1; i < LAYERS - 1; i++)
        edge[i + 1] = sqrt(-2 * log(area / edge[i] + exp(-edge[i] * edge[i] / 2)));
    for (int i = 0; i <= LAYERS; i++) height[i] = exp(-edge[i] * edge[i] / 2);
}

static inline double ziggurat(Generator *g) {
    for (;;) {
        uint64_t word = bits(g);
        int layer = word >> 3 & (LAYERS - 1);
        double z = ((int64_t)word >> 11) * 0x1p-52 * edge[layer], beyond;
        if (fabs(z) < edge[layer + 1]) return z;
        if (layer == 0) {
            do beyond = -log(uniform(g)) / edge[1];
            while (-2 * log(uniform(g)) < beyond * beyond);
            return copysign(edge[1] + beyond, z);
        }
        if (height[layer] + uniform(g) * (height[layer + 1] - height[layer]) < exp(-z * z / 2)) return z;
    }
}

/* Box and Muller's transform, in its polar form. */
static inline void polar_pair(Generator *g, double *z) {
    double u, v, square;
    do u = 2 * uniform(g) - 1, v = 2 * uniform(g) - 1, square = u * u + v * v;
    while (square >= 1);
    double factor = sqrt(-2 * log(square) / square);
    z[0] = u * factor, z[1] = v * factor;
}

static void normals(double z[SITES]) {
    Generator own = generator; /* which can stay in registers */
    if (polar)
        for (int i = 0; i < SITES; i += 2) polar_pair(&own, z + i);
    else
        for (int i = 0; i < SITES; i++) z[i] = ziggurat(&own);
    generator = own;
}

static void fly(double *restrict x, double *restrict k, double time, double decay) {
    double z[SITES], noise = sqrt((OCCUPATION + 0.5) / FREQUENCY * (1 - decay * decay));
    normals(z);
    for (int i = 0; i < SITES; i++) {
        x[i] = decay * (x[i] + time * k[i]) + noise * z[i];
        k[i] *= decay;
    }
}

static void kick(double *restrict x, double *restrict k, double dt) {
    double z[SITES], noise = sqrt(DAMPING * (OCCUPATION + 0.5) * FREQUENCY * dt);
    normals(z);
    x[-1] = x[0], x[SITES] = x[SITES - 1]; /* free ends */
    for (int i = 0; i < SITES; i++) {
        double force = SPRING * (x[i - 1] - 2 * x[i] + x[i + 1]) - x[i] - 4 * QUARTIC * x[i] * x[i] * x[i];
        k[i] += dt * force + noise * z[i];
    }
}

static void tally(const double *x, const double *k, double weight, Record *record) {
    double energy = 0;
    for (int i = 0; i < SITES; i++) {
        double square = x[i] * x[i], stretch = i ? x[i] - x[i - 1] : 0;
        record->x[i] += weight * x[i];
        record->k[i] += weight * k[i];
        energy += (k[i] * k[i] + square + SPRING * stretch * stretch) / 2 + QUARTIC * square * square;
    }
    record->energy += weight * energy;
    double row = (x[0] / X_MAX + 1) / 2 * X_BINS, column = (k[0] / K_MAX + 1) / 2 * K_BINS;
    if (row >= 0 && row < X_BINS && column >= 0 && column < K_BINS) record->bins[(int)row][(int)column] += weight;
}

int main(int argc, char **argv) {
    if (argc != 5) return fprintf(stderr, "usage: %s ziggurat|polar SAMPLES STEPS_A_RECORD OUT\n", argv[0]), 2;
    static Record records[RECORDS];
    long samples = atof(argv[2]), steps = atol(argv[3]);
    double dt = INTERVAL / steps, whole = exp(-DAMPING * dt / 2), half = sqrt(whole);
    polar = !strcmp(argv[1], "polar");
    stack_layers();

    clock_t started = clock();
    for (long sample = 0; sample < samples; sample++) {
        double padded[SITES + 2], *x = padded + 1, k[SITES];
        normals(x);
        normals(k);
        for (int i = 0; i < SITES; i++) x[i] *= WIDTH, k[i] /= 2 * WIDTH;
        x[0] += START;
        tally(x, k, 1.0 / samples, records);
        for (int record = 1; record < RECORDS; record++) {
            fly(x, k, dt / 2, half);
            for (long step = 1; step < steps; step++) {
                kick(x, k, dt);
                fly(x, k, dt, whole);
            }
            kick(x, k, dt);
            fly(x, k, dt / 2, half);
            tally(x, k, 1.0 / samples, records + record);
        }
    }
    printf("%g\n", (double)(clock() - started) / CLOCKS_PER_SEC);

    FILE *out = fopen(argv[4], "wb");
    return !out || fwrite(records, sizeof records, 1, out) != 1 || fclose(out);
}
