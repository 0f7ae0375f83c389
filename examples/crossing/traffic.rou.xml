<!-- Half an hour of random arrivals: 900 cars an hour on the main road, and 360 on the side road. -->
<routes>
    <flow id="main" from="main_in" to="main_out" end="1800" probability="0.25" departSpeed="max"/>
    <flow id="side" from="side_in" to="side_out" end="1800" probability="0.1" departSpeed="max"/>
</routes>
