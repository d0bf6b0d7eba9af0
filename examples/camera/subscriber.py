"""Reads the camera's frames where they lie. Usage: subscriber.py ADDRESS/camera"""
import sys

import numpy

import netobj

with netobj.Space() as space, space.lookup(sys.argv[1]).frames() as frames:
    for frame in frames:
        image = numpy.frombuffer(frame.pixels, numpy.uint8).reshape(frame.height, frame.width, 3)
        print(f"frame {frame.number}: the middle is {image[frame.height // 2, frame.width // 2, 0]},",
              f"and {frames.dropped} were missed", flush=True)
