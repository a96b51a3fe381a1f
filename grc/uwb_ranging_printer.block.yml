id: uwb_ranging_printer
label: UWB Printer
category: '[UWB Ranging]/Displays'
flags: [python]

inputs:
-   domain: message
    id: in

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.printer()

documentation: >-
    Prints a line for each range from a ranging node, position from a locator, or frame from a
    receiver. A failure is printed with its cause.


    Give each source a printer of its own: a block ends with the first of its sources.

file_format: 1
