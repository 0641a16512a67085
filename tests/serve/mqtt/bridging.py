"""Puts a cabinet on a broker."""

from xmodio.plant import load
from xmodio.serve.mqtt.bridge import Bridge

STATUS = "xmodio/a/status"


def configure(cabinet, port, more="", name="a"):
    cabinet.extend(f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\nname = "{name}"\n{more}')
    return cabinet.plant_file


def bridge_for(cabinet, port, more="", name="a"):
    return Bridge(load(configure(cabinet, port, more, name)))
