/* A matrix for fluxes on one grid of wavelengths, from the matrix for another. */
#include "native.h"

/* Over a step, the integral of the product of two straight lines, from their values at its ends. */
static double overlap(double sixth, double p0, double p1, double q0, double q1) {
    return sixth * (p0 * (2 * q0 + q1) + p1 * (q0 + 2 * q1));
}

static double lesser(double a, double b) { return a < b ? a : b; }

void rebin_rows(const double *grid, size_t points, const double *wavelength, size_t samples, int hold_ends,
                const double *restrict rows, size_t width, double *restrict out) {
    double first = wavelength[0], last = wavelength[samples - 1];
    double x = hold_ends || grid[0] > first ? grid[0] : first;
    double end = hold_ends ? grid[points - 1] : lesser(grid[points - 1], last);
    for (size_t g = 0, j = 0; x < end;) {
        while (g + 2 < points && grid[g + 1] <= x) g++;
        while (j + 2 < samples && wavelength[j + 1] <= x) j++;
        double next = lesser(grid[g + 1], x < first ? first : x < last ? wavelength[j + 1] : end);
        if (!(next > x)) break;
        double a0 = (x - grid[g]) / (grid[g + 1] - grid[g]), a1 = (next - grid[g]) / (grid[g + 1] - grid[g]);
        double b0 = x >= last, b1 = b0, sixth = (next - x) / 6;
        if (x >= first && x < last) {
            b0 = (x - wavelength[j]) / (wavelength[j + 1] - wavelength[j]);
            b1 = (next - wavelength[j]) / (wavelength[j + 1] - wavelength[j]);
        }
        double w00 = overlap(sixth, 1 - a0, 1 - a1, 1 - b0, 1 - b1), w10 = overlap(sixth, a0, a1, 1 - b0, 1 - b1);
        double w01 = overlap(sixth, 1 - a0, 1 - a1, b0, b1), w11 = overlap(sixth, a0, a1, b0, b1);
        const double *lower = rows + g * width, *upper = lower + width;
        double *left = out + j * width, *right = left + width;
        for (size_t i = 0; i < width; i++) left[i] += w00 * lower[i] + w10 * upper[i];
        for (size_t i = 0; i < width; i++) right[i] += w01 * lower[i] + w11 * upper[i];
        x = next;
    }
}
