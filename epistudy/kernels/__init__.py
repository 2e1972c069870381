"""This package compiles a model's expressions to machine code that works on several parameter points at once.

A kernel is one compiled function. A vector register of the processor holds 4 or 8 numbers, and one instruction works
on all of them (SIMD). Each position in the register is a lane, and a kernel gives each lane a parameter point.

Most functions here compute nothing. They are called once, to write the kernel in LLVM's intermediate representation
(IR), and the arithmetic is done later, when the kernel runs. Read the modules in this order:

    value          Python operators that write instructions
    memory         the kernel's arrays and variables
    code           the kernel as a whole, with its branches and loops
    elementary     exp, log, sin, cos and powers
    graph          a model's expressions as a graph of a few operations
    steep_terms    quotients of exponentials and high powers, in forms that do not overflow
    lowering       from SymPy to that graph
    series         evaluation and differentiation of the graph
    run_constants  the part of the graph that depends on the parameters alone
    native         from the IR to machine code, and the call
    cache          compiled kernels on disk
"""
