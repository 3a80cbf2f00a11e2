# The whole rig with no hardware: a simulated wearer, and the real drivers on emulated ports.
# See docs/simulation.md for what the simulator can be told to do while it runs.
/**:
  ros__parameters:
    rig_format: 1

/**/simulator:
  ros__parameters:
    folder: "{run_dir}"

/**/myo:
  ros__parameters:
    port: "{run_dir}/myo"

/**/imu_hand:
  ros__parameters:
    port: "{run_dir}/imu_hand"

/**/imu_finger:
  ros__parameters:
    port: "{run_dir}/imu_finger"

/**/fsr:
  ros__parameters:
    port: "{run_dir}/fsr"

/**/intent:
  ros__parameters:
    # Calibrated on the simulated wearer before the nodes start.
    model: "{run_dir}/demo.model"

/**/controller:
  ros__parameters:
    motor: dynamixel
    # Only for a simulated hand: it arms itself, and it is patient, because a busy computer
    # stalls the emulated devices too. Never copy these times into a rig that a person wears.
    arm_on_start: true
    stale_s: 1.0
    device:
      port: "{run_dir}/servo"
      slack_tick: 3000  # The emulated servo's. For a real one, run intendon zero instead.
      watchdog_s: 2.5
      reply_timeout_s: 0.8

/**/adaptation:
  ros__parameters:
    # Unless INTENDON_HOME is set, the profiles are thrown away with the run.
    temporary_home: "{run_dir}/home"
