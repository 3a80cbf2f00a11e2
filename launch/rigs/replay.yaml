# A recording through the intent node and the controller, on the simulated motor.
/**:
  ros__parameters:
    rig_format: 1

/**/player:
  ros__parameters:
    speed: 1.0

/**/intent:
  ros__parameters:
    model: ""  # Empty uses the models that the bag recorded.

/**/controller:
  ros__parameters:
    motor: simulated
    clock: message  # So that the commands are the same at any speed.
    arm_on_start: true
