/* A C application of one bundle, whose prefix is p and in capitals P. It prints what init and the
 * self-test return, and then a line for each series of floats on its standard input. */

#include <stdio.h>

#define JOIN_(prefix, name) prefix##_##name
#define JOIN(prefix, name) JOIN_(prefix, name)

#include HEADER

int main(void) {
  static float series[JOIN(P, LENGTH) * JOIN(P, CHANNELS)];
  const int early = JOIN(p, classify)(series);
  const int started = JOIN(p, init)();
  printf("codes %d %d %d\n", early, started, JOIN(p, self_test)());
#ifdef DESCRIBED
  {
    const char *const names[] = JOIN(P, CHANNEL_NAMES), *const units[] = JOIN(P, UNITS);
    const float low[] = JOIN(P, LOW), high[] = JOIN(P, HIGH);
    printf("%g Hz\n", JOIN(P, RATE));
    for (int at = 0; at < JOIN(P, CHANNELS); ++at) {
      printf("%s|%s|%g|%g\n", names[at], units[at], (double)low[at], (double)high[at]);
    }
  }
#endif
  while (fread(series, sizeof series, 1, stdin)) {
    const int label = JOIN(p, classify)(series);
    printf("%d", label);
    if (label >= 0) {
      for (int at = 0; at < JOIN(P, FEATURES); ++at) printf(" %.9g", (double)JOIN(p, features)()[at]);
#if JOIN(P, HAS_PROBABILITIES)
      printf(" %f", (double)JOIN(p, probability)(label));
#endif
#if JOIN(P, REGRESSION)
      for (int at = 0; at < JOIN(P, LABELS); ++at) printf(" %.17g", JOIN(p, target_value)(at));
#endif
#if JOIN(P, LABELS)
      printf("|%s", JOIN(p, labels)[label]);
#endif
    }
    putchar('\n');
  }
  return 0;
}
