/* Read an MPU-6050 over I2C, and print what the wearer is doing. For ESP-IDF 5.3 or later. */

#include <stdio.h>

#include "driver/i2c_master.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"

#include "motion_tracker.h"

/* Define this to print a log to train on, with this label, in place of predictions. */
/* #define RECORD_AS "walking" */

#define SDA_PIN 4
#define SCL_PIN 5
#define PATIENCE_MS 50

static motion_tracker tracker;

static i2c_master_dev_handle_t open_sensor(void)
{
    const i2c_master_bus_config_t wires = {
        .i2c_port = -1, /* any that is free */
        .sda_io_num = SDA_PIN,
        .scl_io_num = SCL_PIN,
        .clk_source = I2C_CLK_SRC_DEFAULT,
        .glitch_ignore_cnt = 7,
        .flags.enable_internal_pullup = 1,
    };
    const i2c_device_config_t device = {
        .dev_addr_length = I2C_ADDR_BIT_LEN_7,
        .device_address = SENSOR_ADDRESS,
        .scl_speed_hz = 100000,
    };
    i2c_master_bus_handle_t bus;
    i2c_master_dev_handle_t sensor;
    ESP_ERROR_CHECK(i2c_new_master_bus(&wires, &bus));
    ESP_ERROR_CHECK(i2c_master_bus_add_device(bus, &device, &sensor));
    for (int setting = 0; setting < SENSOR_SETTINGS; setting++) {
        ESP_ERROR_CHECK(i2c_master_transmit(sensor, sensor_settings[setting], 2, PATIENCE_MS));
    }
    return sensor;
}

static void report(int label)
{
#ifdef RECORD_AS
    (void)label;
    for (int axis = 0; axis < SENSOR_AXES; axis++) {
        printf("%.4f,", (double)tracker.readings[axis]);
    }
    puts(RECORD_AS);
#else
    if (label != MOTION_NO_EVENT) {
        puts(motion_labels[label]);
    }
#endif
}

void app_main(void)
{
    const i2c_master_dev_handle_t sensor = open_sensor();
    const uint8_t first = SENSOR_FIRST_REGISTER;
    uint8_t bytes[SENSOR_BYTES];
    motion_tracker_reset(&tracker);
    for (TickType_t woken = xTaskGetTickCount();;) {
        xTaskDelayUntil(&woken, pdMS_TO_TICKS(MOTION_PERIOD_MS));
        if (i2c_master_transmit_receive(sensor, &first, 1, bytes, sizeof bytes, PATIENCE_MS)) {
            puts("# The sensor did not answer. Check its wiring.");
            motion_tracker_reset(&tracker); /* a window must not span a gap */
        } else {
            report(motion_tracker_push(&tracker, bytes));
        }
    }
}
