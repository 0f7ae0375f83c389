# Needs SUMO on PATH: apt install sumo. After a change to the roads, build the network again:
#   netconvert -n crossing.nod.xml -e crossing.edg.xml --no-internal-links -o crossing.net.xml
name: crossing
description: Green times that cost drivers least, while few on the side road wait long.
simulator:
  command: >-
    sumo -n crossing.net.xml -r traffic.rou.xml -a signals.add.xml --seed {seed}
    --tripinfo-output trips.xml --statistic-output stats.xml --xml-validation never --no-step-log
  templates: {signals.add.xml: signals.add.xml.template}
  timeout: 5m
inputs:
  main_green: {low: 15, high: 90, integer: true, unit: s, label: Green on the main road}
  side_green: {low: 8, high: 60, integer: true, unit: s, label: Green on the side road}
outputs:
  driving: {file: stats.xml, xpath: //vehicleTripStatistics/@timeLoss, unit: s, label: Time lost on the road}
  entering: {file: stats.xml, xpath: //vehicleTripStatistics/@departDelay, unit: s, label: Wait to enter it}
  loss: {formula: driving + entering, unit: s, label: Time lost a car}
  side_wait:
    file: trips.xml
    xpath: //tripinfo[starts-with(@id, 'side')]/@waitingTime
    reduce: p95
    unit: s
    label: Wait on the side road, 95th percentile
minimize: loss
subject_to:
  - side_wait <= 35
budget: 300
