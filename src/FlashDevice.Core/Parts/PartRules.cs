using System.Numerics;
using static FlashDevice.Core.PartFeatures;

namespace FlashDevice.Core;

/// <summary>Refuses part definitions that no chip could have, with the reason.</summary>
internal static class PartRules
{
    public const int MaxPageSize = 16384;
    public const int MaxBlocks = 32768;
    private const PartFeatures SpiOnly = Quad | PermanentLock;
    private const PartFeatures SpiOrOnfi = OnDieEcc | Otp;
    private const PartFeatures EitherBus =
        SpiOrOnfi | BadBlockProtect | ZeroedBadBlocks | MarkerOnFirstPage | MarkerOnLastPage | MarkerInData;
    private const PartFeatures LargePageOnly = ColumnChange | CacheProgram | CacheRead | CopyBack | PageCopy | TwoPlane;
    private const long MaxDataBytes = 4L << 30;

    private static readonly (PartFeatures Feature, PartFeatures Needs)[] Dependencies =
    [
        (CopyBack, ColumnChange),
        (CopyParity, CopyBack),
        (CopyAfterFailure, CopyBack),
        (PageCopy, CacheProgram),
        (CacheProgram, ArrayStatus),
        (TwoPlane, ColumnChange),
        (PairedBlocks, TwoPlane),
        (AnySecondLoad, TwoPlane),
        (CacheRead33, TwoPlane | CacheRead),
        (Onfi, ColumnChange | ArrayStatus),
        (PartFeatures.UniqueId, Onfi),
        (GetSetFeatures, Onfi),
        (Status78, Onfi),
        (RandomCacheRead, CacheRead),
        (CacheReadCrossesBlocks, CacheRead),
        (CacheProgramCrossesBlocks, CacheProgram),
        (EraseD1, TwoPlane),
        (No81, AnySecondLoad),
        (PlaneRead06, Onfi | TwoPlane),
        (CopyBackExtras, CopyBack),
        (OtpEntry, Onfi | Otp),
        (ProtectionStatus, Onfi),
        (ProtectPin, GetSetFeatures),
    ];

    public static void Check(Part part)
    {
        CheckGeometry(part);
        CheckFeatures(part);
        CheckOnfi(part);
        CheckAddressing(part);
        var timings = part.Timings;
        Require(timings.TR.Max > 0 && timings.TProg.Max > 0 && timings.TBers.Max > 0, "timings must give tR, tPROG and tBERS.");
        Require(!part.Has(OnDieEcc) || (timings.TREcc.Max > 0 && timings.TProgEcc.Max > 0),
            "with on-die-ecc, timings must give tR-ECC and tPROG-ECC.");
    }

    private static void CheckGeometry(Part part)
    {
        Require(part.Id.Length is >= 1 and <= 16, "id must list 1 to 16 bytes.");
        Require(
            BitOperations.IsPow2(part.PageSize) && part.PageSize is >= 512 and <= MaxPageSize,
            $"page-size is {part.PageSize}; give the data bytes alone, a power of two from 512 to {MaxPageSize}.");
        Require(
            part.SpareSize >= 8 && part.SpareSize <= part.PageSize / 4,
            $"spare-size is {part.SpareSize}; it must be from 8 to a quarter of page-size.");
        Require(
            BitOperations.IsPow2(part.PagesPerBlock) && part.PagesPerBlock is >= 2 and <= 512,
            $"pages-per-block is {part.PagesPerBlock}; the page is a bit field of the row, "
                + "so it must be a power of two from 2 to 512.");
        Require(part.Blocks is >= 2 and <= MaxBlocks, $"blocks is {part.Blocks}; it must be from 2 to {MaxBlocks}.");
        Require((long)part.Rows * part.PageSize <= MaxDataBytes, "it holds more than the limit of 4 GiB; lower blocks.");
        Require(part.Blocks % part.Planes == 0, $"{part.Blocks} blocks do not divide into {part.Planes} planes.");
        Require(part.MaxBadBlocks < part.Blocks, $"max-bad-blocks is {part.MaxBadBlocks}; it must be below blocks.");
        Require(part.ParameterPage.GoodBlocks < part.Blocks, "good-blocks must be below blocks.");
    }

    private static void CheckFeatures(Part part)
    {
        var misplaced = part.Features & (part.Bus == BusKind.Spi ? ~(SpiOnly | EitherBus) : SpiOnly);
        Require(misplaced == None, $"a part on the {Spelling.NameOf(part.Bus)} bus cannot have {List(misplaced)}.");
        foreach (var (feature, needs) in Dependencies)
        {
            Require(
                !part.Has(feature) || part.Features.HasFlag(needs), $"{List(feature)} needs {List(needs)} among the features.");
        }

        Require(!part.Has(TwoPlane) || part.Planes == 2, "two-plane needs planes: 2.");
        Require(!part.Has(AreaPointer) || (part.PageSize == 512 && part.SpareSize == 16 && !part.Has(LargePageOnly)),
            $"area-pointer is for pages of 512+16 bytes, without {List(LargePageOnly)}.");
        Require(part.GivenEcc is null || part.Has(OnDieEcc), "ecc needs on-die-ecc among the features.");
        Require(part.GivenEcc?.ProblemWith(part) is null, $"ecc: {part.GivenEcc?.ProblemWith(part)}");
        Require(!part.Has(OnDieEcc) || part.GivenEcc is not null || part.SpareSize >= 32 * part.Sectors,
            $"on-die-ecc needs 32 spare bytes for each 512 of data, so a spare-size of {32 * part.Sectors}, "
                + "or another layout under ecc.");
        Require(!part.Has(Otp) || (part.PagesPerBlock >= 32 && part.PageSize >= 1024),
            "otp needs blocks of at least 32 pages of 1024 bytes.");
    }

    private static void CheckOnfi(Part part)
    {
        if (part.Bus == BusKind.Spi)
            return;
        bool Sets(byte address) => part.Has(GetSetFeatures) && part.Onfi.Features.Contains(address);

        const string Needs90 = "on the parallel bus needs onfi and get-set-features, with 90 among the feature-addresses";
        Require(!part.Has(OnDieEcc) || Sets(FeatureSettings.ArrayMode), $"on-die-ecc {Needs90}.");
        Require(!part.Has(Otp) || part.Has(OtpEntry) || Sets(FeatureSettings.ArrayMode), $"otp {Needs90}, or else otp-entry.");
        Require(!part.Has(ProtectPin) || Sets(FeatureSettings.Protection), "protect-pin needs A0 among the feature-addresses.");
        Require(!part.Has(Otp) || part.Onfi.LastOtpRow < part.PagesPerBlock, "otp-rows must lie within one block.");
        Require(!part.Has(Onfi) || part.PageSize >= 1024, "onfi needs pages of at least 1024 bytes, for three parameter pages.");
        Require(!part.Has(Onfi) || !part.Has(CacheRead33 | PageCopy), "onfi does not go with cache-read-33 or page-copy.");
    }

    private static void CheckAddressing(Part part)
    {
        if (part.Bus == BusKind.Spi)
        {
            Require(part.ColumnBits + part.Planes - 1 <= 16 && part.RowBits <= 24, "its addresses do not fit SPI frames.");
            var problem = SpiFamilyRules.ProblemWith(part.Spi!, part);
            Require(problem is null, $"spi: {problem}");
            return;
        }

        var columnCycles = part.Has(AreaPointer) ? 1 : 2;
        Require(
            part.ColumnCycles == columnCycles, $"column-cycles is {part.ColumnCycles}; this page layout needs {columnCycles}.");
        Require(
            part.RowCycles * 8 >= part.RowBits,
            $"{part.RowCycles} row-cycles cannot address {part.Rows} pages; use {(part.RowBits + 7) / 8}.");
    }

    public static IEnumerable<string> NamesOf(PartFeatures features) =>
        Enum.GetValues<PartFeatures>().Where(feature => (features & feature) != 0).Select(Spelling.NameOf);

    private static string List(PartFeatures features) => string.Join(", ", NamesOf(features));

    private static void Require(bool holds, string reason)
    {
        if (!holds)
            throw new InvalidInputException($"Impossible part: {reason}");
    }
}
