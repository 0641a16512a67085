' A subroutine whose name has since become that of a built-in.
define a word
a = freq1
put a
end
#freq1
return 42
