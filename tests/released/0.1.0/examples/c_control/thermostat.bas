' Keeps a room near 20 degrees with relay K1, and prints its temperature every second.
' Try it: xmodio ccbasic run thermostat.bas --set T1=18.5

define heater port[7]
define sensor ad[5]     ' half degrees, from -25
define halves word

define tooCold 39
define warmEnough 41

heater = off
#measure
halves = sensor - 50
if halves <= tooCold then heater = on
if halves >= warmEnough then heater = off
if halves < 0 then print "-";
print abs(halves) / 2; "."; abs(halves) mod 2 * 5; " C"
pause 50
goto measure
