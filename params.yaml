datasets: [watch]
budget: quick  # quick, workstation or paper

# docs/settings.md explains every key. Any value below `ingest` may be a switch: a mapping from
# budgets or datasets to values, with `default` for the rest.

precision: auto  # bfloat16 where the hardware has it; float32 turns that off

compute:
  cpus_per_task: 1
  gpus_per_task: auto

ingest: {}

window:
  yang: {length: {default: 30, hand_gesture: 32, watch: 50}, step: 3}
  ha: {length: 60, step: 30}

study:
  yang2015:
    datasets: [watch, hand_gesture]
    window: yang
    protocols: {default: [unseen_subject], hand_gesture: [unseen_repetition, unseen_subject]}
    splitting: {folds: {default: 5, paper: all}, max_folds: {quick: 1, default: null}}
    decoders: [vote, smooth]
    defaults:
      training:
        quick: {max_steps: 300, checks: 3, learning_rate: 0.003, validation_windows: 1000}
        workstation: {max_steps: 1500, learning_rate: 0.003, checks: 5}
        paper:
          {optimiser: sgd, epochs: 8, checks: 8, batch_size: 12, learning_rate: 0.01,
           weight_decay: 5.0e-4, schedule: drop, drop_after: 0.375}
    methods:
      cnn: {model: yang_cnn}
      mean_variance: {model: neighbours, features: mean_variance}

  ha2016:
    datasets: [watch]
    window: ha
    protocols: [unseen_subject]
    splitting: {folds: {quick: 5, default: all}, max_folds: {quick: 1, default: null}}
    defaults:
      training: {epochs: {quick: 6, workstation: 15, paper: 50}, checks: 3, learning_rate: 0.003}
    methods:
      cnn_1d: {model: ha_cnn, variant: 1d}
      cnn_2d: {model: ha_cnn, variant: 2d}
      cnn_pf: {model: ha_cnn, variant: pf}
      cnn_pff: {model: ha_cnn, variant: pff}

sweep:
  cnn_kernels:
    datasets: [watch]
    window: ha
    splitting: {validation_share: 0.25}
    trials: {quick: 6, workstation: 24, paper: 100}
    method:
      model: ha_cnn
      variant: pff
      training:
        epochs: {quick: 3, workstation: 15, paper: 50}
        checks: {quick: 3, default: 9}
        learning_rate: 0.003
    space:
      first_kernel: {low: 3, high: 11, step: 2}
      second_kernel: {low: 3, high: 11, step: 2}
