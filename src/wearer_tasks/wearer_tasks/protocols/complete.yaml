# The semi-supervised paper's long protocol.
protocol_format: 1
summary: Arm on the table and raised with the motor off, then raised with it on
parts:
  - prepare: Rest your arm on the table
    prepare_s: 5
    motor: off
    repeat: 2
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
  - prepare: Raise your arm above the table
    prepare_s: 5
    motor: off
    repeat: 2
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
  - prepare: Raise your arm above the table
    prepare_s: 5
    motor: on
    repeat: 2
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
