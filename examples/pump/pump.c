/* A pump is replaced at a set age, or sooner if it breaks down. Its life is Weibull, and shortens
   with the square of its speed. Reads the deck that it is given, and writes results.csv. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const double LIFE_DAYS = 400, SHAPE = 3;
static const double PLANNED_COST = 1000, BREAKDOWN_COST = 2500, COST_PER_DAY = 12;
static const double CUBIC_METRES_PER_DAY = 100;

int main(int argc, char **argv) {
    double age, speed;
    long cycles, seed;
    FILE *deck = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!deck || fscanf(deck, " REPLACE_AT_DAYS %lf SPEED %lf CYCLES %ld SEED %ld",
                        &age, &speed, &cycles, &seed) != 4) {
        fprintf(stderr, "error: cannot read the deck\n");
        return 1;
    }
    fclose(deck);

    srand48(seed);
    double days = 0, cost = 0, breakdowns = 0;
    for (long cycle = 0; cycle < cycles; cycle++) {
        double life = LIFE_DAYS / (speed * speed) * pow(-log1p(-drand48()), 1 / SHAPE);
        days += fmin(life, age);
        cost += life < age ? BREAKDOWN_COST : PLANNED_COST;
        breakdowns += life < age;
    }

    FILE *results = fopen("results.csv", "w");
    if (!results) {
        perror("results.csv");
        return 1;
    }
    fprintf(results, "cost,breakdowns\n%.17g,%.17g\n",
            (cost / days + COST_PER_DAY) / (CUBIC_METRES_PER_DAY * speed), 365 * breakdowns / days);
    return fclose(results) != 0;
}
