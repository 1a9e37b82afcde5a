/* From an MPU-6050's registers to events. This part knows no framework and no bus. */

#ifndef MOTION_TRACKER_H
#define MOTION_TRACKER_H

#include "motion.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MOTION_PERIOD_MS 100 /* between samples, as in the training data */

#define SENSOR_ADDRESS 0x68
#define SENSOR_FIRST_REGISTER 0x3B
#define SENSOR_BYTES 14
#define SENSOR_AXES 6
#define SENSOR_SETTINGS 4

#if MOTION_CHANNELS > SENSOR_AXES
#error "The sensor has six axes. Train on at most six channels, in the order of `readings`."
#endif

#if MOTION_STRETCHES
#error "This model stretches its takes, so it cannot label a sliding window. Train with --window."
#endif

/* Write each of these, a register and its value, before the first reading. */
extern const uint8_t sensor_settings[SENSOR_SETTINGS][2];

typedef struct {
    /* The latest x, y and z acceleration in m/s^2 less gravity, then rotation in rad/s. The model
     * takes the first MOTION_CHANNELS of them. */
    float readings[SENSOR_AXES];
    float gravity[3];
    int started;
    motion_monitor monitor;
} motion_tracker;

void motion_tracker_reset(motion_tracker *tracker);

/* Take the SENSOR_BYTES from SENSOR_FIRST_REGISTER on. Returns an index into motion_labels for an
 * event or a lasting change of label, and otherwise MOTION_NO_EVENT. */
int motion_tracker_push(motion_tracker *tracker, const uint8_t *registers);

#ifdef __cplusplus
}
#endif

#endif
