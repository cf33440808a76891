"""The built-in datasets."""

from pipeline.common.registry import Registry

DATASETS = Registry(
    "dataset",
    {
        "watch": "pipeline.datasets.published.watch:Watch",
        "hand_gesture": "pipeline.datasets.published.hand_gesture:HandGesture",
        "wisdm": "pipeline.datasets.published.wisdm:Wisdm",
        "daphnet": "pipeline.datasets.published.daphnet:Daphnet",
        "hapt": "pipeline.datasets.published.hapt:Hapt",
        "motionsense": "pipeline.datasets.published.motionsense:MotionSense",
        "dsads": "pipeline.datasets.published.dsads:Dsads",
        "mhealth": "pipeline.datasets.published.mhealth:Mhealth",
        "opportunity": "pipeline.datasets.published.opportunity:Opportunity",
        "opportunity_locomotion": "pipeline.datasets.published.opportunity:OpportunityLocomotion",
        "skoda": "pipeline.datasets.published.skoda:Skoda",
        "hospital": "pipeline.datasets.published.hospital:Hospital",
        "wisdm_watch": "pipeline.datasets.published.wisdm_watch:WisdmWatch",
        "classyglass": "pipeline.datasets.published.classyglass:ClassyGlass",
        "sisfall": "pipeline.datasets.published.sisfall:SisFall",
        "fog_turning": "pipeline.datasets.published.fog_turning:FogTurning",
        "tug": "pipeline.datasets.published.tug:Tug",
        "tug_with_phone": "pipeline.datasets.published.tug:TugWithPhone",
        "swimming": "pipeline.datasets.published.swimming:Swimming",
        "hugadb": "pipeline.datasets.published.hugadb:Hugadb",
    },
    base="pipeline.datasets.base:Dataset",
)
