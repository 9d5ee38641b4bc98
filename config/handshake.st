(* The PLC's side of the handshake, in IEC 61131-3 Structured Text. It has not been tried on a PLC.
   Call it in every cycle, and map the variables to the registers or nodes in docs/plc.md. *)
FUNCTION_BLOCK Handshake
VAR_INPUT
    Present : BOOL;                    (* a part is at the gauge, and has settled *)
    Master : BOOL;                     (* it is a reference part, which may be measured while ready is 0 *)
    Number : UDINT;                    (* its number; never 0 *)
    Measured : BOOL;                   (* for one cycle: a new measurement, begun after Measure rose, is done *)
    GaugeError : UINT;
    Results : ARRAY[0..1] OF REAL;     (* in the recipe's order *)
    heartbeat, ready, seq_wanted, verdict : UINT;   (* inspector writes these *)
    echo : UDINT;
END_VAR
VAR_OUTPUT
    Measure, Pass, Divert : BOOL;      (* Pass and Divert hold until Present falls *)
    plc_heartbeat, status, seq : UINT; (* inspector reads these, and a recipe number if you set one *)
    part : UDINT;
    values : ARRAY[0..1] OF REAL;
END_VAR
VAR
    LastBeat : UINT;
    Beat, Silence, Patience : TON;
    Answered : BOOL;
END_VAR

Beat(IN := NOT Beat.Q, PT := T#100ms);
IF Beat.Q THEN plc_heartbeat := (plc_heartbeat + 1) MOD 30000; END_IF;

(* Registers keep their values when inspector dies, so they count only while its heartbeat moves. *)
Silence(IN := heartbeat = LastBeat, PT := T#3s);
LastBeat := heartbeat;
Answered := part <> 0 AND echo = part AND NOT Silence.Q;
Patience(IN := part <> 0, PT := T#15s);            (* longer than the recipe's timeout_s *)
Measure := FALSE;

IF NOT Present THEN
    seq := 0; part := 0; Pass := FALSE; Divert := FALSE;
ELSIF Pass OR Divert THEN
    ;
ELSIF part = 0 THEN
    (* Echo 0 shows that the last part's verdict is gone. *)
    IF echo = 0 AND (ready = 1 OR Master) AND NOT Silence.Q THEN part := Number; END_IF;
ELSIF Answered AND verdict = 1 THEN
    Pass := TRUE;
ELSIF (Answered AND verdict <> 0) OR Patience.Q THEN
    Divert := TRUE;
ELSIF Answered AND seq_wanted <> 0 AND seq_wanted <> seq THEN
    Measure := TRUE;
    IF Measured THEN
        values := Results; status := GaugeError;
        seq := seq_wanted;                         (* last *)
        Measure := FALSE;
    END_IF;
END_IF;
END_FUNCTION_BLOCK
