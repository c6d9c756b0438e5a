"""Images and commands to and from messages."""

from typing import Any

import numpy as np

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.messages._encode import Message, header

IMAGE = "sensor_msgs/msg/Image"
COMMAND = "std_msgs/msg/Float64MultiArray"
_LUMA = (0.299, 0.587, 0.114)
_CHANNELS = {
    "mono8": (1.0,),
    "8UC1": (1.0,),
    "rgb8": _LUMA,
    "bgr8": _LUMA[::-1],
    "rgba8": (*_LUMA, 0.0),
    "bgra8": (*_LUMA[::-1], 0.0),
}
_MOST_PIXELS = 4096 * 4096


def grey_pixels(image: Any) -> Array:
    """From 0 to 1."""
    if (weights := _CHANNELS.get(image.encoding)) is None:
        raise FluxnavError(
            f"an image is {image.encoding[:20]!r}, not one of {', '.join(_CHANNELS)}"
        )
    height, width, step = int(image.height), int(image.width), int(image.step)
    if not 0 < height * width <= _MOST_PIXELS:
        raise FluxnavError(f"an image is {width} x {height}; it must have 1 to 4096 x 4096 pixels")
    if step < width * len(weights) or len(image.data) != height * step:
        raise FluxnavError(
            f"an image of {width} x {height} {image.encoding} has {len(image.data)} bytes in rows "
            f"of {step}, which does not add up"
        )
    rows = np.frombuffer(image.data, np.uint8).reshape(height, step)[:, : width * len(weights)]
    return rows.reshape(height, width, -1) @ (np.array(weights, np.float32) / 255)


def image_message(pixels: Array, stamp: float, frame: str = "") -> Message:
    height, width = pixels.shape
    shape = {"height": height, "width": width, "encoding": "mono8", "step": width}
    data = np.round(255 * pixels).astype(np.uint8).ravel()
    return Message(IMAGE, {"header": header(stamp, frame), **shape, "data": data})


def command_message(values: Array) -> Message:
    return Message(COMMAND, {"data": np.asarray(values, float)})
