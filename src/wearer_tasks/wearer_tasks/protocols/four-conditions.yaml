# The MetaEMG paper's conditions. Those with the motor off come first, so that it is armed only once.
protocol_format: 1
summary: Three motions each with the arm on and off the table, and the motor off and on
parts:
  - prepare: Rest your arm on the table
    prepare_s: 5
    motor: off
    repeat: 3
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
  - prepare: Raise your arm to shoulder level
    prepare_s: 5
    motor: off
    repeat: 3
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
  - prepare: Rest your arm on the table
    prepare_s: 5
    motor: on
    repeat: 3
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
  - prepare: Raise your arm to shoulder level
    prepare_s: 5
    motor: on
    repeat: 3
    steps:
      - {label: relax, duration_s: 5}
      - {label: open, duration_s: 5}
      - {label: relax, duration_s: 5}
      - {label: close, duration_s: 5}
