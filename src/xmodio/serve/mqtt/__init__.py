"""The MQTT bridge. Nothing is imported here, so that loading a plant never needs aiomqtt."""
