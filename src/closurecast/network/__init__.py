"""The pretrained network: its inputs, its layers, its pretraining and its weights."""
