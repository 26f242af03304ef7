"""Whether the feeder would suffer: real limits under AC, where the model is only a part of what is safe."""
