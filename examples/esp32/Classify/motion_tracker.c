#include "motion_tracker.h"

#define ACCELERATION_STEP (9.80665f / 2048) /* m/s^2 */
#define ROTATION_STEP (0.01745329f / 16.4f) /* rad/s */
#define GRAVITY_SAMPLES 50                  /* gravity is the mean over about this many */

const uint8_t sensor_settings[SENSOR_SETTINGS][2] = {
    {0x6B, 0x01}, /* wake, with the gyroscope's clock */
    {0x1A, 0x06}, /* filter out what is faster than 5 Hz, half the sampling rate */
    {0x1B, 0x18}, /* up to 2,000 degrees a second */
    {0x1C, 0x18}, /* up to 16 g */
};

/* The registers hold seven signed 16-bit numbers, high byte first. The fourth is a temperature. */
static float number_at(const uint8_t *registers, int index)
{
    const int32_t high = registers[2 * index], low = registers[2 * index + 1];
    return (float)((high < 128 ? high : high - 256) * 256 + low);
}

void motion_tracker_reset(motion_tracker *tracker)
{
    tracker->started = 0;
    motion_monitor_reset(&tracker->monitor);
}

int motion_tracker_push(motion_tracker *tracker, const uint8_t *registers)
{
    for (int axis = 0; axis < 3; axis++) {
        const float felt = number_at(registers, axis) * ACCELERATION_STEP;
        const float gravity = tracker->started ? tracker->gravity[axis] : felt;
        tracker->gravity[axis] = gravity + (felt - gravity) / GRAVITY_SAMPLES;
        tracker->readings[axis] = felt - gravity;
        tracker->readings[3 + axis] = number_at(registers, 4 + axis) * ROTATION_STEP;
    }
    tracker->started = 1;
    return motion_monitor_push(&tracker->monitor, tracker->readings);
}
