# The semi-supervised paper's short protocol. Each intent is seen with the tendon in and out.
protocol_format: 1
summary: Arm raised, motor on
parts:
  - prepare: Raise your arm above the table
    prepare_s: 5
    motor: on
    repeat: 2
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
