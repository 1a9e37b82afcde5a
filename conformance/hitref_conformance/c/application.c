/* The buffers that an application needs, so that the linker counts them. See driver.c for the
 * macros. Those that nothing asks for are dropped. */

#include MODEL_HEADER

float series[SETTING(CHANNELS) * SETTING(LENGTH)];
NAME(sample) samples[SETTING(CHANNELS) * SETTING(LENGTH)];
NAME(work) work;
NAME(feature) features[SETTING(FEATURES)];

#if SETTING(LABELS)
NAME(score) scores[SETTING(LABELS)];
#endif

#if SETTING(CAN_STREAM)
NAME(sample) frame[SETTING(CHANNELS)];
NAME(stream) stream;
#endif

#ifdef MONITOR
float reading[SETTING(CHANNELS)];
NAME(monitor) monitor;

/* The monitor is inline, so these give it names to link and to call. */
void monitor_reset(void)
{
    NAME(monitor_reset)(&monitor);
}

int monitor_push(void)
{
    return NAME(monitor_push)(&monitor, reading);
}
#endif
