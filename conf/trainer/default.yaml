# Arguments of Lightning's Trainer. Add others as +trainer.NAME=VALUE.
accelerator: auto
devices: 1
precision: 32-true
