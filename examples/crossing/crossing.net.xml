<?xml version="1.0" encoding="UTF-8"?>

<net version="1.9" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="300.00,300.00" convBoundary="0.00,0.00,600.00,600.00" origBoundary="-300.00,-300.00,300.00,300.00" projParameter="!"/>

    <edge id="main_in" from="west" to="centre" priority="-1">
        <lane id="main_in_0" index="0" speed="13.90" length="300.00" shape="0.00,298.40 296.00,298.40"/>
    </edge>
    <edge id="main_out" from="centre" to="east" priority="-1">
        <lane id="main_out_0" index="0" speed="13.90" length="300.00" shape="307.20,298.40 600.00,298.40"/>
    </edge>
    <edge id="side_in" from="south" to="centre" priority="-1">
        <lane id="side_in_0" index="0" speed="13.90" length="300.00" shape="301.60,0.00 301.60,292.80"/>
    </edge>
    <edge id="side_out" from="centre" to="north" priority="-1">
        <lane id="side_out_0" index="0" speed="13.90" length="300.00" shape="301.60,304.00 301.60,600.00"/>
    </edge>

    <tlLogic id="centre" type="static" programID="0" offset="0">
        <phase duration="42" state="GGrr"/>
        <phase duration="3"  state="yyrr"/>
        <phase duration="42" state="rrGG"/>
        <phase duration="3"  state="rryy"/>
    </tlLogic>

    <junction id="centre" type="traffic_light" x="300.00" y="300.00" incLanes="side_in_0 main_in_0" intLanes="" shape="300.00,304.00 303.20,304.00 303.64,301.78 304.20,301.00 304.98,300.44 305.98,300.11 307.20,300.00 307.20,296.80 304.98,296.36 304.20,295.80 303.64,295.02 303.31,294.02 303.20,292.80 300.00,292.80 299.56,295.02 299.00,295.80 298.22,296.36 297.22,296.69 296.00,296.80 296.00,300.00 298.22,300.44 299.00,301.00 299.56,301.78 299.89,302.78">
        <request index="0" response="0000" foes="0100"/>
        <request index="1" response="0000" foes="1100"/>
        <request index="2" response="0011" foes="0011"/>
        <request index="3" response="0010" foes="0010"/>
    </junction>
    <junction id="east" type="dead_end" x="600.00" y="300.00" incLanes="main_out_0" intLanes="" shape="600.00,296.80 600.00,300.00"/>
    <junction id="north" type="dead_end" x="300.00" y="600.00" incLanes="side_out_0" intLanes="" shape="303.20,600.00 300.00,600.00"/>
    <junction id="south" type="dead_end" x="300.00" y="0.00" incLanes="" intLanes="" shape="300.00,0.00 303.20,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="300.00" incLanes="" intLanes="" shape="0.00,300.00 0.00,296.80"/>

    <connection from="main_in" to="main_out" fromLane="0" toLane="0" tl="centre" linkIndex="2" dir="s" state="o"/>
    <connection from="main_in" to="side_out" fromLane="0" toLane="0" tl="centre" linkIndex="3" dir="l" state="o"/>
    <connection from="side_in" to="main_out" fromLane="0" toLane="0" tl="centre" linkIndex="0" dir="r" state="O"/>
    <connection from="side_in" to="side_out" fromLane="0" toLane="0" tl="centre" linkIndex="1" dir="s" state="O"/>

</net>
