<!-- With crossing.edg.xml, the source of crossing.net.xml; study.yaml has the command. -->
<nodes>
    <node id="centre" x="0" y="0" type="traffic_light"/>
    <node id="west" x="-300" y="0"/>
    <node id="east" x="300" y="0"/>
    <node id="south" x="0" y="-300"/>
    <node id="north" x="0" y="300"/>
</nodes>
