datasets: [watch]
budget: quick  # quick, workstation or paper

# docs/settings.md explains every key. Under `ingest`, `window`, `study` and `sweep`, any value may
# be a switch: a mapping from datasets or budgets to values, with `default` for the rest.

precision: auto  # bfloat16 where the hardware has it; float32 turns that off
deterministic: false  # true makes scores repeat on a GPU, at some cost in speed
keep_models: first  # one model for each method; or all, or none
mlflow_experiment: null  # left empty, MLflow's experiments are named by the dataset alone

compute:
  cpus_per_task: 1
  gpus_per_task: auto

# Your own recordings go here, as in `lab: {path: recordings/}`. See docs/own-data.md.
ingest: {}

window:
  yang: {length: {default: 30, hand_gesture: 32, watch: 50}, step: 3}
  ha: {length: 60, step: 30}
  alsheikh:
    wisdm: {length: 10s, step: 2.5s}
    daphnet: {length: 4s, step: 0.5s}
    skoda: {length: 4s, step: 1s}
    hand_gesture: {length: 1s, step: 8}
    quick: {length: 40, step: 20}
    default: {length: 100, step: 25}
  yao: {length: 24, step: 12}
  leaderboard:
    length: {wisdm: 2s, daphnet: 1s, hand_gesture: 1s, default: 50}
    step: {wisdm: 0.5s, daphnet: 0.25s, hand_gesture: 0.25s, default: 12}

# `from` takes the settings in a paper's file, which `har show` prints. Keys beside it override
# them, as in `ha2016: {from: ha2016, seeds: [0, 1]}`. Delete a line to leave its work out.
study:
  yang2015: {from: yang2015}
  ha2016:
    from: ha2016
    test_everyone: [cnn_1d, cnn_2d]  # at the quick budget, the others have one fold
  alsheikh2016:
    from: alsheikh2016
    test_everyone:
      quick: [pretrained_layers_5, scratch_layers_5, grid_layers_4_width_3.3x, grid_layers_4_width_0.66x]
      default: []
  yao2017: {from: yao2017}
  leaderboard:
    from: leaderboard
    test_everyone: [recommended, trees, perceptron, forest]

sweep:
  cnn_kernels: {from: ha2016/cnn_kernels}
  dbn_shape: {from: alsheikh2016/dbn_shape}
  fcn_subsequence: {from: yao2017/fcn_subsequence}
