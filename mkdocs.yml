site_name: ampgraph
site_description: Battery and charger management as a ROS 2 node graph
site_dir: out/site

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
  navigation_depth: 2
extra_css: [site.css]

plugins:
  - search:
      # So that a part of charge_manager.target_soc or PACK/at_reserve is found.
      separator: '[\s\-./,;:=()]+'

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/robot.md
      - tutorials/vehicle.md
      - tutorials/log.md
  - On a robot:
      - how-to/install.md
      - how-to/setup.md
      - how-to/hardware.md
      - how-to/can.md
      - how-to/limits.md
      - how-to/charging.md
      - how-to/launch.md
      - how-to/packs.md
      - how-to/fleet-managers.md
      - how-to/history.md
      - how-to/fleet.md
  - With logs:
      - how-to/logs.md
      - how-to/own-battery.md
      - how-to/replay.md
      - how-to/python.md
  - In simulation and development:
      - how-to/vehicle.md
      - how-to/rigs.md
      - how-to/testing.md
      - how-to/own-node.md
      - how-to/extending.md
  - Reference:
      - commands.md
      - reference.md
      - faults.md
      - shipped.md
      - python.md
  - Results:
      - results/tested.md
      - results/accuracy.md
      - results/speed.md
      - results/campaign.md
      - results/data.md
  - How it works:
      - how-it-works/architecture.md
      - how-it-works/sensing.md
      - how-it-works/estimator.md
      - how-it-works/forecast.md
      - how-it-works/protection.md
      - how-it-works/charging.md
      - how-it-works/fast-charging.md
      - how-it-works/converters.md
      - how-it-works/vehicle-model.md
      - how-it-works/cell-models.md
  - Patented methods:
      - methods/toyota.md
      - methods/honda.md
      - methods/cea.md
      - methods/zte.md
      - methods/nec.md
