# The params.yaml of the study in docs/pretrained.md: does pretraining pay, against features?
# It needs the extra `pretrained`, and TSPulse's package. Nothing in it is tuned.
datasets: [watch, hapt, motionsense]
budget: workstation
precision: bfloat16
keep_models: none

window:
  three_seconds: {length: 3s, step: 1s}

study:
  pretraining:
    window: three_seconds
    protocols: [unseen_subject]
    splitting: {folds: 3, validation_share: 0.05}
    decoders: [duration]
    conditions: {labels: [10s]}
    defaults:
      training:
        {epochs: 1000, max_steps: 3000, learning_rate: 0.001, weight_decay: 0.05, balance: 0.5,
         checks: 1, keep: last, validation_windows: 200}
    methods:
      recommended: {model: recommended}
      chronos_frozen: {model: chronos, name: amazon/chronos-bolt-small, frozen: true}
      tspulse_frozen: {model: tspulse, frozen: true}
      tspulse_fine_tuned: {model: tspulse, training: {epochs: 50, max_steps: 1500, batch_size: 16}}
      dilated_scratch:
        model: dilated
        window: {length: 1s, step: 0.25s}
        training: {max_steps: 1500, batch_size: 16, learning_rate: 0.005}
      dilated_pretrained:
        like: dilated_scratch
        pretrain_on: &others
          {watch: [hapt, motionsense], hapt: [watch, motionsense], default: [watch, hapt]}
      dbn_scratch:
        {model: dbn, features: spectrum, width: 3.3x, pretraining: false, training: {batch_size: 75}}
      dbn_pretrained: {like: dbn_scratch, pretraining: true, pretraining_steps: 4000, pretrain_on: *others}
    claims:
      - {text: Pretraining helps the dilated network, better: dilated_pretrained, worse: dilated_scratch}
      - {text: Pretraining helps the DBN, better: dbn_pretrained, worse: dbn_scratch}
      - {text: Fine-tuning helps TSPulse, better: tspulse_fine_tuned, worse: tspulse_frozen}
      - text: Recommended beats the best pretrained method
        better: recommended
        worse: [chronos_frozen, tspulse_frozen, tspulse_fine_tuned, dilated_pretrained, dbn_pretrained]
      - text: Pretraining helps the dilated network, with 10 s
        better: dilated_pretrained_labels_10s
        worse: dilated_scratch_labels_10s
      - {text: "Pretraining helps the DBN, with 10 s", better: dbn_pretrained_labels_10s, worse: dbn_scratch_labels_10s}
      - text: Fine-tuning helps TSPulse, with 10 s
        better: tspulse_fine_tuned_labels_10s
        worse: tspulse_frozen_labels_10s
      - text: Recommended beats the best pretrained method, with 10 s
        better: recommended_labels_10s
        worse: [chronos_frozen_labels_10s, tspulse_frozen_labels_10s, tspulse_fine_tuned_labels_10s,
                dilated_pretrained_labels_10s, dbn_pretrained_labels_10s]
