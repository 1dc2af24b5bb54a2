"""A program that publishes `/clock` at 1 kHz, as a simulator does. It tells the drivers' time."""

import time
from contextlib import suppress

import rclpy
from rosgraph_msgs.msg import Clock

PERIOD_NS = 1_000_000

if __name__ == "__main__":
    rclpy.init()
    publisher, message = rclpy.create_node("clock").create_publisher(Clock, "/clock", 10), Clock()
    with suppress(KeyboardInterrupt):
        while rclpy.ok():
            message.clock.sec, message.clock.nanosec = divmod(time.monotonic_ns(), 10**9)
            publisher.publish(message)
            time.sleep((PERIOD_NS - time.monotonic_ns() % PERIOD_NS) / 1e9)
