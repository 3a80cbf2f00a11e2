# Each repetition is checked by a model of the other. If the signal is not clear, the server goes on with one-motion.
protocol_format: 1
summary: Open and close twice, and more often if the signal is not clear
parts:
  - prepare: Get ready, with your hand at rest
    prepare_s: 2
    repeat: 2
    steps:
      - {label: relax, duration_s: 2}
      - {label: open, duration_s: 2.5}
      - {label: relax, duration_s: 2}
      - {label: close, duration_s: 2.5}
