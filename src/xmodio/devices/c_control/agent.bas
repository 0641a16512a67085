' The xmodio I/O agent, protocol version 1: lets a PC read and switch the Station's ports.
'
' Request: a letter, a tag, three digits of a value (not for "r"), three digits of a CRC.
' Digits are "0" to "o", six bits each. A letter always starts a new request, and one
' that fails its check is dropped without a word. Starting the agent moves no output.

define protocol &HA1

define readAll 114      ' "r"
define setHigh 115      ' "s": the value is a mask of ports
define setLow 116       ' "t"
define setInput 117     ' "u"
define setTone 118      ' "v": the value is the tone's period
define zero 48          ' the digits "0" to "o"
define lastDigit 111
define patience 25      ' a request that takes over half a second is dropped

define crc word[1]
define crcHigh byte[1]
define crcLow byte[2]
define value word[2]
define valueHigh byte[3]
define valueLow byte[4]
define entry word[3]
define entryHigh byte[5]
define entryLow byte[6]
define driven word[4]   ' the ports that the agent has made outputs
define tone word[5]
define began word[6]
define char byte[13]
define letter byte[14]
define digits byte[15]
define level byte[16]

' The bits of the mask lie as those of the word port do.
define maskP1 bit[17]
define maskP2 bit[18]
define maskP3 bit[19]
define maskP4 bit[20]
define maskP5 bit[21]
define maskP6 bit[22]
define maskK1 bit[23]
define maskK2 bit[24]
define maskLed1 bit[29]
define maskLed2 bit[30]
define maskLed3 bit[31]
define maskLed4 bit[32]

define ports wordport[1]
define p1 port[1]
define p2 port[2]
define p3 port[3]
define p4 port[4]
define p5 port[5]
define p6 port[6]
define k1 port[7]
define k2 port[8]
define led1 port[13]
define led2 port[14]
define led3 port[15]
define led4 port[16]
define a1 ad[1]
define a2 ad[2]
define a3 ad[3]
define a4 ad[4]
define t1 ad[5]
define t2 ad[6]
define supply ad[7]
define mains ad[8]

' An earlier program may have left anything in the variables.
driven = 0
tone = 0

#listen
get char
#consider
if char < readAll or char > setTone then listen
letter = char
began = timer
crc = -1
gosub addToCrc
if letter = readAll then digits = 1 else digits = 4

#nextDigit
get char
if char < zero or char > lastDigit then consider
value = value shl 6 or char - zero
gosub addToCrc
digits = digits - 1
if digits then nextDigit

get char
if char - zero <> crcHigh shr 4 then consider
get char
if char - zero <> (crc shr 6 and 63) then consider
get char
if char - zero <> (crcLow and 63) then consider

if letter = readAll then reply
if (timer - began and &H7FFF) > patience then listen
if letter = setTone then sound
if letter = setInput then release

level = letter = setHigh
if maskP1 then p1 = level
if maskP2 then p2 = level
if maskP3 then p3 = level
if maskP4 then p4 = level
if maskP5 then p5 = level
if maskP6 then p6 = level
if maskK1 then k1 = level
if maskK2 then k2 = level
if maskLed1 then led1 = level
if maskLed2 then led2 = level
if maskLed3 then led3 = level
if maskLed4 then led4 = level
driven = driven or value
goto reply

#release
if maskP1 then deact p1
if maskP2 then deact p2
if maskP3 then deact p3
if maskP4 then deact p4
if maskP5 then deact p5
if maskP6 then deact p6
driven = driven and not (value and &H3F00)
goto reply

#sound
tone = value
beep tone, 0, 0

' The reply's CRC goes on from the request's, so it fits no other request.
#reply
char = protocol : gosub sendByte
value = ports : gosub sendWord
value = driven : gosub sendWord
value = tone : gosub sendWord
if letter <> readAll then sendCrc
char = a1 : gosub sendByte
char = a2 : gosub sendByte
char = a3 : gosub sendByte
char = a4 : gosub sendByte
char = t1 : gosub sendByte
char = t2 : gosub sendByte
char = supply : gosub sendByte
char = mains : gosub sendByte
value = freq2 : gosub sendWord
#sendCrc
put crcHigh
put crcLow
goto listen

' Each of these three runs on into the next.
#sendWord
char = valueHigh : gosub sendByte
char = valueLow
#sendByte
put char
#addToCrc
looktab crcTable, crcHigh xor char, entry
crcHigh = crcLow xor entryHigh
crcLow = entryLow
return

' CRC-16 with the polynomial &H1021, for each value of a byte.
table crcTable
&H0000 &H1021 &H2042 &H3063 &H4084 &H50A5 &H60C6 &H70E7
&H8108 &H9129 &HA14A &HB16B &HC18C &HD1AD &HE1CE &HF1EF
&H1231 &H0210 &H3273 &H2252 &H52B5 &H4294 &H72F7 &H62D6
&H9339 &H8318 &HB37B &HA35A &HD3BD &HC39C &HF3FF &HE3DE
&H2462 &H3443 &H0420 &H1401 &H64E6 &H74C7 &H44A4 &H5485
&HA56A &HB54B &H8528 &H9509 &HE5EE &HF5CF &HC5AC &HD58D
&H3653 &H2672 &H1611 &H0630 &H76D7 &H66F6 &H5695 &H46B4
&HB75B &HA77A &H9719 &H8738 &HF7DF &HE7FE &HD79D &HC7BC
&H48C4 &H58E5 &H6886 &H78A7 &H0840 &H1861 &H2802 &H3823
&HC9CC &HD9ED &HE98E &HF9AF &H8948 &H9969 &HA90A &HB92B
&H5AF5 &H4AD4 &H7AB7 &H6A96 &H1A71 &H0A50 &H3A33 &H2A12
&HDBFD &HCBDC &HFBBF &HEB9E &H9B79 &H8B58 &HBB3B &HAB1A
&H6CA6 &H7C87 &H4CE4 &H5CC5 &H2C22 &H3C03 &H0C60 &H1C41
&HEDAE &HFD8F &HCDEC &HDDCD &HAD2A &HBD0B &H8D68 &H9D49
&H7E97 &H6EB6 &H5ED5 &H4EF4 &H3E13 &H2E32 &H1E51 &H0E70
&HFF9F &HEFBE &HDFDD &HCFFC &HBF1B &HAF3A &H9F59 &H8F78
&H9188 &H81A9 &HB1CA &HA1EB &HD10C &HC12D &HF14E &HE16F
&H1080 &H00A1 &H30C2 &H20E3 &H5004 &H4025 &H7046 &H6067
&H83B9 &H9398 &HA3FB &HB3DA &HC33D &HD31C &HE37F &HF35E
&H02B1 &H1290 &H22F3 &H32D2 &H4235 &H5214 &H6277 &H7256
&HB5EA &HA5CB &H95A8 &H8589 &HF56E &HE54F &HD52C &HC50D
&H34E2 &H24C3 &H14A0 &H0481 &H7466 &H6447 &H5424 &H4405
&HA7DB &HB7FA &H8799 &H97B8 &HE75F &HF77E &HC71D &HD73C
&H26D3 &H36F2 &H0691 &H16B0 &H6657 &H7676 &H4615 &H5634
&HD94C &HC96D &HF90E &HE92F &H99C8 &H89E9 &HB98A &HA9AB
&H5844 &H4865 &H7806 &H6827 &H18C0 &H08E1 &H3882 &H28A3
&HCB7D &HDB5C &HEB3F &HFB1E &H8BF9 &H9BD8 &HABBB &HBB9A
&H4A75 &H5A54 &H6A37 &H7A16 &H0AF1 &H1AD0 &H2AB3 &H3A92
&HFD2E &HED0F &HDD6C &HCD4D &HBDAA &HAD8B &H9DE8 &H8DC9
&H7C26 &H6C07 &H5C64 &H4C45 &H3CA2 &H2C83 &H1CE0 &H0CC1
&HEF1F &HFF3E &HCF5D &HDF7C &HAF9B &HBFBA &H8FD9 &H9FF8
&H6E17 &H7E36 &H4E55 &H5E74 &H2E93 &H3EB2 &H0ED1 &H1EF0
tabend
