# The field's benchmarks of generalisation. docs/generalisation.md explains them.
datasets: [few_hapt, few_motionsense, hapt_motionsense, wearer_hapt]
budget: workstation

precision: float32
keep_models: none
mlflow_experiment: null

ingest:
  few_hapt:
    combine:
      hapt:
        classes:
          <<: &changes_of_posture
            stand to sit: null
            sit to stand: null
            sit to lie: null
            lie to sit: null
            stand to lie: null
            lie to stand: null
          lying: null
    rate_hz: 20
    remove_gravity_hz: 0.3
  few_motionsense: {combine: [motionsense], rate_hz: 20, remove_gravity_hz: 0.3}
  hapt_motionsense:
    combine:
      hapt:
        classes: {<<: *changes_of_posture, lying: null, sitting: still, standing: still}
      motionsense:
        classes: {wlk: walking, ups: upstairs, dws: downstairs, sit: still, std: still, jog: null}
    rate_hz: 20
  wearer_hapt:
    combine: {hapt: {classes: *changes_of_posture}}

window:
  lone: {length: &seconds {hapt_motionsense: 6s, default: 3s}, step: *seconds}

study:
  few_labels: {few_hapt: &few_labels {from: few_labels}, few_motionsense: *few_labels, default: null}
  transfer: {hapt_motionsense: {from: transfer}, default: null}
  new_wearer: {wearer_hapt: {from: new_wearer}, default: null}
