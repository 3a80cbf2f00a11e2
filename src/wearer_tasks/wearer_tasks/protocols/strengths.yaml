protocol_format: 1
summary: Open and close at three efforts, for proportional control
parts:
  - prepare: Get ready, with your hand at rest
    prepare_s: 2
    steps:
      - {label: relax, duration_s: 3, strength: 0}
      - {label: open, duration_s: 3, strength: 0.3, instruction: Open gently}
      - {label: open, duration_s: 3, strength: 0.6, instruction: Open firmly}
      - {label: open, duration_s: 3, strength: 1, instruction: Open as hard as is comfortable}
      - {label: relax, duration_s: 3, strength: 0}
      - {label: close, duration_s: 3, strength: 0.3, instruction: Close gently}
      - {label: close, duration_s: 3, strength: 0.6, instruction: Close firmly}
      - {label: close, duration_s: 3, strength: 1, instruction: Close as hard as is comfortable}
