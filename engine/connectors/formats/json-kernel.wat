;; Reads one JSON object into one row of some columns. It knows the usual spellings of flat values, and calls back for
;; all else, errors included. json-kernel.ts lays out the memory; `npm run generate` compiles this file.
;;
;; A control character follows each record and stops every loop, so nothing here checks for the end.
;;
;; A member is 192 bytes:
;;    0  the member that followed it last time      16  its column's bound on integers (f64)
;;    4  the length of its lead                     24  the last date it read, as text (10 bytes)
;;    8  its column's form                          40  that date's midnight (f64)
;;   12  its column's block                         64  its lead, such as ,"price":
;;
;; The forms are 0 no column, 1 integer, 2 numeric, 3 double, 4 text, 5 boolean, 6 timestamp, 7 timestamptz in UTC,
;; 8 timestamptz in another zone, and 9 any other.
(module
  ;; Gives the member whose lead starts here, or 0 at the end of the object, and sets $resume.
  (import "host" "member" (func $new_member (param $at i32) (result i32)))
  ;; Reads any value, and gives the position behind it.
  (import "host" "value" (func $any_value (param $member i32) (param $at i32) (param $row i32) (result i32)))
  ;; NaN unless the date is valid and its microseconds are safe integers.
  (import "host" "midnight" (func $midnight (param $at i32) (result f64)))
  (import "host" "memory" (memory 1))
  (global $capacity (export "capacity") (mut i32) (i32.const 0))
  ;; Members lie from 192 up to here. The one at 0 stands before a record's first.
  (global $members_end (export "membersEnd") (mut i32) (i32.const 192))
  ;; A position here, less its position in the caller's buffer.
  (global $shift (export "shift") (mut i32) (i32.const 0))
  (global $resume (export "resume") (mut i32) (i32.const 0))

  (func $find_member (param $at i32) (result i32)
    (local $member i32) (local $offset i32) (local $same i32)
    (loop $members
      (local.set $member (i32.add (local.get $member) (i32.const 192)))
      (if (i32.ge_u (local.get $member) (global.get $members_end)) (then (return (i32.const 0))))
      (local.set $offset (i32.const 0))
      (loop $blocks
        (local.set $same (i32.ctz (i32.or (i32.const 0x10000) (i8x16.bitmask (i8x16.ne
          (v128.load (i32.add (local.get $at) (local.get $offset)))
          (v128.load offset=64 (i32.add (local.get $member) (local.get $offset))))))))
        (local.set $offset (i32.add (local.get $offset) (local.get $same)))
        (if (i32.ge_u (local.get $offset) (i32.load offset=4 (local.get $member))) (then (return (local.get $member))))
        (br_if $blocks (i32.eq (local.get $same) (i32.const 16))))
      (br $members))
    (unreachable))

  ;; Far above any field of a time, where one of the two is no digit.
  (func $two_digits (param $at i32) (result i32)
    (local $tens i32) (local $ones i32)
    (local.set $tens (i32.sub (i32.load8_u (local.get $at)) (i32.const 0x30)))
    (local.set $ones (i32.sub (i32.load8_u offset=1 (local.get $at)) (i32.const 0x30)))
    (select
      (i32.add (i32.mul (local.get $tens) (i32.const 10)) (local.get $ones))
      (i32.const 1000)
      (i32.and (i32.lt_u (local.get $tens) (i32.const 10)) (i32.lt_u (local.get $ones) (i32.const 10)))))

  ;; From behind the quote of "2026-01-31 23:59:59", with T or a space, up to six decimals, and Z, +01, +01:00 or no
  ;; zone. Gives the position behind it, or 0 for another spelling.
  (func $timestamp (param $member i32) (param $at i32) (param $cell i32) (result i32)
    (local $clock i64) (local $seconds i32) (local $micros i32) (local $unit i32) (local $byte i32)
    (local $hours i32) (local $minutes i32)
    (if (i32.or
          (i64.ne (i64.load (local.get $at)) (i64.load offset=24 (local.get $member)))
          (i32.ne (i32.load16_u offset=8 (local.get $at)) (i32.load16_u offset=32 (local.get $member))))
      (then
        (v128.store offset=24 (local.get $member) (v128.load (local.get $at)))
        (f64.store offset=40 (local.get $member) (call $midnight (local.get $at)))))
    (local.set $byte (i32.load8_u offset=10 (local.get $at)))
    ;; All of HH:MM:SS at once. Adding 0x7f less a byte's bound sets its top bit if it is above that bound.
    (local.set $clock (i64.xor (i64.load offset=11 (local.get $at)) (i64.const 0x30303a30303a3030)))
    (if (i32.or
          (i32.or
            (f64.ne (f64.load offset=40 (local.get $member)) (f64.load offset=40 (local.get $member)))
            (i32.and (i32.ne (local.get $byte) (i32.const 0x20)) (i32.ne (local.get $byte) (i32.const 0x54))))
          (i64.ne (i64.const 0) (i64.and (i64.const 0x8080808080808080)
            (i64.or (local.get $clock) (i64.add (local.get $clock) (i64.const 0x767a7f767a7f767d))))))
      (then (return (i32.const 0))))
    (local.set $clock (i64.add (i64.mul (local.get $clock) (i64.const 10)) (i64.shr_u (local.get $clock) (i64.const 8))))
    (local.set $seconds (i32.add
      (i32.add
        (i32.mul (i32.and (i32.wrap_i64 (local.get $clock)) (i32.const 255)) (i32.const 3600))
        (i32.mul (i32.shr_u (i32.wrap_i64 (local.get $clock)) (i32.const 24)) (i32.const 60)))
      (i32.and (i32.wrap_i64 (i64.shr_u (local.get $clock) (i64.const 48))) (i32.const 255))))
    (if (i32.ge_u (local.get $seconds) (i32.const 86400)) (then (return (i32.const 0))))

    (local.set $at (i32.add (local.get $at) (i32.const 19)))
    (if (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x2e))
      (then
        (local.set $unit (i32.const 100000))
        (loop $decimals
          (local.set $at (i32.add (local.get $at) (i32.const 1)))
          (local.set $byte (i32.sub (i32.load8_u (local.get $at)) (i32.const 0x30)))
          (if (i32.and (i32.lt_u (local.get $byte) (i32.const 10)) (i32.ne (local.get $unit) (i32.const 0)))
            (then
              (local.set $micros (i32.add (local.get $micros) (i32.mul (local.get $byte) (local.get $unit))))
              (local.set $unit (i32.div_u (local.get $unit) (i32.const 10)))
              (br $decimals))))))

    (local.set $byte (i32.load8_u (local.get $at)))
    (block $zone
      (if (i32.eq (local.get $byte) (i32.const 0x22))
        (then
          (br_if $zone (i32.ne (i32.load offset=8 (local.get $member)) (i32.const 8)))
          (return (i32.const 0))))
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (br_if $zone (i32.eq (local.get $byte) (i32.const 0x5a)))
      (local.set $hours (call $two_digits (local.get $at)))
      (local.set $at (i32.add (local.get $at) (i32.const 2)))
      (if (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x3a))
        (then
          (local.set $minutes (call $two_digits (i32.add (local.get $at) (i32.const 1))))
          (local.set $at (i32.add (local.get $at) (i32.const 3)))))
      (if (i32.or
            (i32.and (i32.ne (local.get $byte) (i32.const 0x2b)) (i32.ne (local.get $byte) (i32.const 0x2d)))
            (i32.or (i32.gt_u (local.get $hours) (i32.const 15)) (i32.gt_u (local.get $minutes) (i32.const 59))))
        (then (return (i32.const 0))))
      ;; A timestamp without a time zone ignores the offset.
      (br_if $zone (i32.eq (i32.load offset=8 (local.get $member)) (i32.const 6)))
      ;; Plus is 0x2b and minus is 0x2d.
      (local.set $seconds (i32.add (local.get $seconds) (i32.mul (i32.sub (local.get $byte) (i32.const 0x2c))
        (i32.add (i32.mul (local.get $hours) (i32.const 3600)) (i32.mul (local.get $minutes) (i32.const 60)))))))
    (if (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x22)) (then (return (i32.const 0))))
    (f64.store (local.get $cell) (f64.add (f64.load offset=40 (local.get $member))
      (f64.add (f64.mul (f64.convert_i32_s (local.get $seconds)) (f64.const 1e6)) (f64.convert_i32_s (local.get $micros)))))
    (i32.add (local.get $at) (i32.const 1)))

  ;; From the opening brace. Gives the position of the control character behind the record.
  (func (export "read") (param $at i32) (param $row i32) (result i32)
    (local $previous i32) (local $member i32) (local $form i32) (local $block i32) (local $null i32) (local $cell i32)
    (local $next i32) (local $first i32) (local $byte i32) (local $found i32) (local $scale i32)
    (local $digits i64) (local $number f64) (local $power f64)
    (local $text v128) (local $quotes v128) (local $backslashes v128) (local $spaces v128)
    (local.set $quotes (i8x16.splat (i32.const 0x22)))
    (local.set $backslashes (i8x16.splat (i32.const 0x5c)))
    (local.set $spaces (i8x16.splat (i32.const 0x20)))
    (loop $members
      (block $has_member
        (local.set $member (i32.load (local.get $previous)))
        (local.set $next (i32.load offset=4 (local.get $member)))
        ;; Leads of up to 32 bytes. The member at 0 has the length 0, which no count of equal bytes exceeds.
        (if (i32.gt_u
              (i32.ctz (i32.or
                (i8x16.bitmask (i8x16.ne (v128.load (local.get $at)) (v128.load offset=64 (local.get $member))))
                (i32.shl
                  (i8x16.bitmask (i8x16.ne (v128.load offset=16 (local.get $at)) (v128.load offset=80 (local.get $member))))
                  (i32.const 16))))
              (i32.sub (local.get $next) (i32.const 1)))
          (then
            (local.set $at (i32.add (local.get $at) (local.get $next)))
            (br $has_member)))
        (if (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x7d))
          (then
            ;; A newline may be white space in a record, so only the terminator that the caller has put at 16 will do.
            (local.set $next (i32.add (local.get $at) (i32.const 1)))
            (if (i32.eq (i32.load16_u (local.get $next)) (i32.const 0x0a0d))
              (then (local.set $next (i32.add (local.get $next) (i32.const 1)))))
            (if (i32.eq (i32.load8_u (local.get $next)) (i32.load8_u (i32.const 16))) (then (return (local.get $next))))))
        (local.set $member (call $find_member (local.get $at)))
        (if (local.get $member)
          (then (local.set $at (i32.add (local.get $at) (i32.load offset=4 (local.get $member)))))
          (else
            (local.set $member (call $new_member (local.get $at)))
            (local.set $at (global.get $resume))
            (if (i32.eqz (local.get $member)) (then (return (local.get $at))))))
        (i32.store (local.get $previous) (local.get $member)))

      (local.set $previous (local.get $member))
      (local.set $form (i32.load offset=8 (local.get $member)))
      (local.set $block (i32.load offset=12 (local.get $member)))
      (local.set $cell (i32.add (local.get $block) (i32.shl (local.get $row) (i32.const 3))))
      (local.set $null
        (i32.add (i32.add (local.get $block) (i32.mul (global.get $capacity) (i32.const 10))) (local.get $row)))
      (local.set $byte (i32.load8_u (local.get $at)))
      (block $unusual
        (if (local.get $form) (then (br_if $unusual (i32.eqz (i32.load8_u (local.get $null))))))
        (block $was_read
          (if (i32.eq (local.get $byte) (i32.const 0x22))
            (then
              (local.set $first (i32.add (local.get $at) (i32.const 1)))
              (if (i32.lt_u (i32.sub (local.get $form) (i32.const 6)) (i32.const 3))
                (then
                  (br_if $was_read (local.tee $next (call $timestamp (local.get $member) (local.get $first) (local.get $cell))))
                  (br $unusual)))
              (br_if $unusual (i32.and (local.get $form) (i32.const -5)))
              (local.set $next (i32.sub (local.get $first) (i32.const 16)))
              (loop $scan
                (local.set $text (v128.load (local.tee $next (i32.add (local.get $next) (i32.const 16)))))
                (br_if $scan (i32.eqz (local.tee $found (i8x16.bitmask (v128.or
                  (v128.or (i8x16.eq (local.get $text) (local.get $quotes)) (i8x16.eq (local.get $text) (local.get $backslashes)))
                  (i8x16.lt_u (local.get $text) (local.get $spaces))))))))
              (local.set $next (i32.add (local.get $next) (i32.ctz (local.get $found))))
              (br_if $unusual (i32.ne (i32.load8_u (local.get $next)) (i32.const 0x22)))
              (if (local.get $form)
                (then
                  (local.set $cell (i32.add (local.get $block) (i32.shl (local.get $row) (i32.const 2))))
                  (i32.store (local.get $cell) (i32.sub (local.get $first) (global.get $shift)))
                  (i32.store (i32.add (local.get $cell) (i32.shl (global.get $capacity) (i32.const 2)))
                    (i32.sub (local.get $next) (global.get $shift)))))
              (local.set $next (i32.add (local.get $next) (i32.const 1)))
              (br $was_read)))

          (if (i32.gt_u (local.get $byte) (i32.const 0x39))
            (then
              (if (i32.eq (i32.load (local.get $at)) (i32.const 0x6c6c756e)) ;; null
                (then
                  (local.set $at (i32.add (local.get $at) (i32.const 4)))
                  (br $members)))
              (br_if $unusual (i32.and (i32.ne (local.get $form) (i32.const 0)) (i32.ne (local.get $form) (i32.const 5))))
              (local.set $found (i32.eq (i32.load (local.get $at)) (i32.const 0x65757274))) ;; true
              (br_if $unusual (i32.eqz (i32.or (local.get $found)
                (i64.eq (i64.shl (i64.load (local.get $at)) (i64.const 24)) (i64.const 0x65736c6166000000))))) ;; false
              (if (local.get $form) (then (f64.store (local.get $cell) (f64.convert_i32_s (local.get $found)))))
              (local.set $next (i32.sub (i32.add (local.get $at) (i32.const 5)) (local.get $found)))
              (br $was_read)))

          (br_if $unusual (i32.gt_u (local.get $form) (i32.const 3)))
          (local.set $first (i32.add (local.get $at) (i32.eq (local.get $byte) (i32.const 0x2d))))
          (local.set $next (local.get $first))
          (local.set $digits (i64.const 0))
          (loop $whole
            (if (i32.lt_u (local.tee $byte (i32.sub (i32.load8_u (local.get $next)) (i32.const 0x30))) (i32.const 10))
              (then
                (local.set $digits (i64.add (i64.mul (local.get $digits) (i64.const 10)) (i64.extend_i32_u (local.get $byte))))
                (local.set $next (i32.add (local.get $next) (i32.const 1)))
                (br $whole))))
          (br_if $unusual (i32.eq (local.get $next) (local.get $first)))
          (br_if $unusual (i32.and (i32.eq (i32.load8_u (local.get $first)) (i32.const 0x30))
            (i32.gt_u (i32.sub (local.get $next) (local.get $first)) (i32.const 1))))
          (local.set $scale (i32.const 0))
          (local.set $power (f64.const 1))
          (if (i32.eq (local.get $byte) (i32.const -2)) ;; a point
            (then
              (loop $fraction
                (local.set $next (i32.add (local.get $next) (i32.const 1)))
                (if (i32.lt_u (local.tee $byte (i32.sub (i32.load8_u (local.get $next)) (i32.const 0x30))) (i32.const 10))
                  (then
                    (local.set $digits (i64.add (i64.mul (local.get $digits) (i64.const 10)) (i64.extend_i32_u (local.get $byte))))
                    (local.set $scale (i32.add (local.get $scale) (i32.const 1)))
                    (local.set $power (f64.mul (local.get $power) (f64.const 10)))
                    (br $fraction))))
              (br_if $unusual (i32.or (i32.eqz (local.get $scale)) (i32.eq (local.get $form) (i32.const 1))))))
          (br_if $unusual (i32.eq (i32.or (i32.load8_u (local.get $next)) (i32.const 0x20)) (i32.const 0x65))) ;; e
          (br_if $was_read (i32.eqz (local.get $form)))
          ;; Up to 18 digits cannot have wrapped around.
          (br_if $unusual (i32.gt_u (i32.sub (local.get $next) (local.get $first)) (i32.const 18)))
          (local.set $number (f64.convert_i64_s (local.get $digits)))
          (br_if $unusual (f64.ge (local.get $number) (f64.load offset=16 (local.get $member))))
          (if (i32.ne (local.get $first) (local.get $at))
            (then
              (br_if $unusual (i64.eqz (local.get $digits)))
              (local.set $number (f64.neg (local.get $number)))))
          ;; Both are exact, so the quotient is the nearest double.
          (if (i32.eq (local.get $form) (i32.const 3))
            (then (local.set $number (f64.div (local.get $number) (local.get $power)))))
          (if (i32.eq (local.get $form) (i32.const 2))
            (then
              (i32.store16
                (i32.add (i32.add (local.get $block) (i32.shl (global.get $capacity) (i32.const 3)))
                  (i32.shl (local.get $row) (i32.const 1)))
                (local.get $scale))))
          (f64.store (local.get $cell) (local.get $number)))
        (if (local.get $form) (then (i32.store8 (local.get $null) (i32.const 0))))
        (local.set $at (local.get $next))
        (br $members))
      (local.set $at (call $any_value (local.get $member) (local.get $at) (local.get $row)))
      (br $members))
    (unreachable))
)
