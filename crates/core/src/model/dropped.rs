//! The reasons for which something is dropped. `docs/metrics.md` explains each.

/// Defines [`Dropped`] from its variants and their labels.
macro_rules! reasons {
    ($($(#[$doc:meta])* $variant:ident = $label:literal,)*) => {
        /// Why something was dropped: the `reason` of `pws_iwf_dropped_total`.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Dropped {
            $($(#[$doc])* $variant,)*
        }

        impl Dropped {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn label(self) -> &'static str {
                match self {
                    $(Self::$variant => $label,)*
                }
            }
        }
    };
}

reasons! {
    CbcNotAllowed = "cbc_not_allowed",
    TooManyAssociations = "too_many_associations",
    OversizedMessage = "oversized_message",
    BadMessage = "bad_message",
    UnknownIe = "unknown_ie",
    OmcId = "omc_id",
    UnmappedArea = "unmapped_area",
    CoveredWrite = "covered_write",
    /// No longer occurs. Its series stays, for the queries that name it.
    OrphanedWrite = "orphaned_write",
    CancelledWrite = "cancelled_write",
    RedeliveryExpired = "redelivery_expired",
    RedeliveryShed = "redelivery_shed",
    /// No longer occurs. Its series stays, for the queries that name it.
    OvertakenStop = "overtaken_stop",
    SplitStopAll = "split_stop_all",
    UnconfirmedStop = "unconfirmed_stop",
    ForgottenWarning = "forgotten_warning",
    AmfRemoved = "amf_removed",
    OrderNotRestored = "order_not_restored",
    Shutdown = "shutdown",
    UnknownCallback = "unknown_callback",
    OversizedNotification = "oversized_notification",
    BadNotification = "bad_notification",
    NotificationOverload = "notification_overload",
    ForeignNode = "foreign_node",
    DuplicateIndication = "duplicate_indication",
    UnsaidIn4g = "unsaid_in_4g",
    CutToFit = "cut_to_fit",
    NoCbc = "no_cbc",
    SlowCbc = "slow_cbc",
    CbcGone = "cbc_gone",
    UnsendableMessage = "unsendable_message",
    UncountedResult = "uncounted_result",
    AuditRecord = "audit_record",
    LogLine = "log_line",
}
