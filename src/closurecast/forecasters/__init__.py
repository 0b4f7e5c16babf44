"""The models and their baselines. A new one is a class here and a file in conf/model."""
