/* A stand-in for a simulator: a heat sink with straight fins, in moving air.
 *
 * It reads the input file that its argument names, and prints JSON as its last line: the mass in
 * grams as the value, and the base's excess over 75 C as a constraint.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    const double width = 0.06, depth = 0.08, base = 0.004, power = 40, air = 25, hottest = 75;
    double height, thickness;
    int fins;
    char metal[32];
    FILE *input = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!input || fscanf(input, " height %lf thickness %lf fins %d metal %31s",
                         &height, &thickness, &fins, metal) != 4) {
        fprintf(stderr, "usage: fin INPUT, with height, thickness, fins and metal\n");
        return 2;
    }
    height /= 1000;
    thickness /= 1000;
    int copper = strcmp(metal, "copper") == 0;
    double conductivity = copper ? 390 : 200, density = copper ? 8960 : 2700;

    double gap = (width - fins * thickness) / (fins - 1);
    if (gap <= 0) {
        fprintf(stderr, "the fins overlap\n");
        return 1;
    }
    double transfer = 35 * gap * gap / (gap * gap + 4e-6); /* Narrow gaps choke the air. */
    double m = sqrt(2 * transfer / (conductivity * thickness));
    double area = depth * (2 * fins * tanh(m * height) / m + (fins - 1) * gap);
    double temperature = air + power / (transfer * area);
    double grams = 1000 * density * depth * (width * base + fins * thickness * height);

    printf("%d fins of %s, %.2f mm apart\n", fins, metal, 1000 * gap);
    printf("{\"value\": %.12g, \"constraints\": [%.12g], \"info\": {\"celsius\": %.2f}}\n",
           grams, temperature - hottest, temperature);
    return 0;
}
