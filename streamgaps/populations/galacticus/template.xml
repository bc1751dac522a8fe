<?xml version="1.0" encoding="UTF-8"?>
<parameters>
  <formatVersion>2</formatVersion>
  <task value="evolveForests"/>
  <componentBasic value="standard"/>
  <componentBlackHole value="null"/>
  <componentDarkMatterProfile value="scale"/>
  <componentDisk value="null"/>
  <componentHotHalo value="null"/>
  <componentPosition value="null"/>
  <componentSatellite value="orbiting"/>
  <componentSpheroid value="null"/>
  <componentSpin value="vector"/>
  <galacticStructureSolver value="null"/>
  <hotHaloMassDistribution value="null"/>
  <darkMatterParticle value="CDM"/>
  <cosmologyFunctions value="matterLambda"/>
  <cosmologyParameters value="simple">
    <HubbleConstant value="{hubble}"/>
    <OmegaMatter value="{omega_matter}"/>
    <OmegaDarkEnergy value="{omega_dark_energy}"/>
    <OmegaBaryon value="0.0"/>
    <temperatureCMB value="2.72548"/>
  </cosmologyParameters>
  <transferFunction value="eisensteinHu1999">
    <neutrinoNumberEffective value="3.046"/>
    <neutrinoMassSummed value="0.0"/>
    <cosmologyFunctions value="matterLambda"/>
    <cosmologyParameters value="simple">
      <HubbleConstant value="{hubble}"/>
      <OmegaMatter value="{omega_matter}"/>
      <OmegaDarkEnergy value="{omega_dark_energy}"/>
      <OmegaBaryon value="{omega_baryon}"/>
      <temperatureCMB value="2.72548"/>
    </cosmologyParameters>
  </transferFunction>
  <powerSpectrumPrimordial value="powerLaw">
    <index value="{spectral_index}"/>
    <wavenumberReference value="1.0"/>
    <running value="0.0"/>
  </powerSpectrumPrimordial>
  <powerSpectrumPrimordialTransferred value="simple"/>
  <cosmologicalMassVariance value="filteredPower">
    <sigma_8 value="{sigma_8}"/>
    <tolerance value="3.0e-4"/>
    <toleranceTopHat value="3.0e-4"/>
    <nonMonotonicIsFatal value="false"/>
    <monotonicInterpolation value="true"/>
    <powerSpectrumWindowFunction value="topHat"/>
  </cosmologicalMassVariance>
  <linearGrowth value="collisionlessMatter"/>
  <criticalOverdensity value="sphericalCollapseClsnlssMttrCsmlgclCnstnt"/>
  <virialDensityContrast value="sphericalCollapseClsnlssMttrCsmlgclCnstnt"/>
  <haloMassFunction value="shethTormen">
    <a value="0.791"/>
    <normalization value="0.302"/>
    <p value="0.218"/>
  </haloMassFunction>
  <mergerTreeConstructor value="filter">
    <mergerTreeConstructor value="build"/>
  </mergerTreeConstructor>
  <mergerTreeBuildMasses value="fixedMass">
    <massTree value="{host_mass}"/>
    <treeCount value="{trees}"/>
  </mergerTreeBuildMasses>
  <mergerTreeMassResolution value="fixed">
    <massResolution value="{resolution}"/>
  </mergerTreeMassResolution>
  <mergerTreeBuilder value="cole2000">
    <accretionLimit value="0.1"/>
    <mergeProbability value="0.1"/>
    <redshiftMaximum value="100.0"/>
    <branchIntervalStep value="true"/>
  </mergerTreeBuilder>
  <mergerTreeBranchingProbability value="PCHPlus">
    <G0 value="{branching_amplitude}"/>
    <gamma1 value="{branching_gamma1}"/>
    <gamma2 value="{branching_gamma2}"/>
    <gamma3 value="{branching_gamma3}"/>
    <accuracyFirstOrder value="0.1"/>
    <cdmAssumptions value="true"/>
  </mergerTreeBranchingProbability>
  <mergerTreeBuildController value="subsample">
    <massThreshold value="{subsampling_mass}"/>
    <subsamplingRateAtThreshold value="1.0"/>
    <exponent value="{subsampling_exponent}"/>
    <factorMassGrowthConsolidate value="0.01"/>
  </mergerTreeBuildController>
  <mergerTreeNodeMerger value="multiLevelHierarchy"/>
  <darkMatterProfile value="darkMatterOnly"/>
  <darkMatterProfileDMO value="heated">
    <darkMatterProfileDMO value="NFW">
      <velocityDispersionUseSeriesExpansion value="true"/>
    </darkMatterProfileDMO>
    <nonAnalyticSolver value="numerical"/>
    <velocityDispersionApproximate value="true"/>
    <toleranceRelativeVelocityDispersionMaximum value="0.1"/>
  </darkMatterProfileDMO>
  <darkMatterProfileHeating value="tidal">
    <coefficientSecondOrder0 value="{heating_offset}"/>
    <coefficientSecondOrder1 value="{heating_slope}"/>
    <coefficientSecondOrder2 value="0.0"/>
    <correlationVelocityRadius value="{heating_correlation}"/>
  </darkMatterProfileHeating>
  <darkMatterProfileScaleRadius value="concentration">
    <correctForConcentrationDefinition value="true"/>
    <darkMatterProfileConcentration value="diemerJoyce2019">
      <scatter value="0.0"/>
    </darkMatterProfileConcentration>
  </darkMatterProfileScaleRadius>
  <haloSpinDistribution value="bett2007">
    <alpha value="1.70918"/>
    <lambda0 value="0.042019"/>
  </haloSpinDistribution>
  <virialOrbit value="spinCorrelated">
    <alpha value="0.155573112534425"/>
    <virialOrbit value="jiang2014">
      <bRatioHigh value="2.88333 4.06371 3.86726"/>
      <bRatioIntermediate value="1.05361 1.56868 2.89027"/>
      <bRatioLow value="0.07432 0.54554 1.04721"/>
      <gammaRatioHigh value="0.07124 0.04737 -0.01913"/>
      <gammaRatioIntermediate value="0.10069 0.07821 0.04231"/>
      <gammaRatioLow value="0.10866 0.1126 0.11698"/>
      <muRatioHigh value="1.10168 1.09639 1.09819"/>
      <muRatioIntermediate value="1.18205 1.19573 1.24581"/>
      <muRatioLow value="1.22053 1.22992 1.25528"/>
      <sigmaRatioHigh value="0.09244 0.14335 0.21079"/>
      <sigmaRatioIntermediate value="0.07397 0.0959 0.10941"/>
      <sigmaRatioLow value="0.07458 0.0904 0.06981"/>
    </virialOrbit>
  </virialOrbit>
  <satelliteDynamicalFriction value="chandrasekhar1943">
    <logarithmCoulomb value="{coulomb_logarithm}"/>
  </satelliteDynamicalFriction>
  <satelliteTidalStripping value="zentner2005">
    <efficiency value="{stripping_efficiency}"/>
    <useDynamicalTimeScale value="false"/>
  </satelliteTidalStripping>
  <satelliteTidalHeatingRate value="gnedin1999">
    <epsilon value="{heating_efficiency}"/>
    <gamma value="{adiabatic_exponent}"/>
  </satelliteTidalHeatingRate>
  <nodeOperator value="multi">
    <nodeOperator value="cosmicTime"/>
    <nodeOperator value="DMOInterpolate"/>
    <nodeOperator value="darkMatterProfileScaleSet"/>
    <nodeOperator value="darkMatterProfileScaleInterpolate"/>
    <nodeOperator value="haloAngularMomentumVitvitska2002">
      <exponentMass value="1.10475"/>
      <angularMomentumVarianceSpecific value="0.0"/>
    </nodeOperator>
    <nodeOperator value="haloAngularMomentumInterpolate"/>
    <nodeOperator value="subsubhaloPromotion"/>
    <nodeOperator value="satelliteOrbit"/>
    <nodeOperator value="satelliteDynamicalFriction"/>
    <nodeOperator value="satelliteTidalMassLoss"/>
    <nodeOperator value="satelliteTidalHeating"/>
    <nodeOperator value="satelliteMergingRadiusTrigger">
      <radiusVirialFraction value="{merging_radius}"/>
    </nodeOperator>
    <nodeOperator value="satelliteDestructionMassThreshold">
      <massDestructionAbsolute value="{resolution}"/>
      <massDestructionMassInfallFraction value="0.0"/>
    </nodeOperator>
  </nodeOperator>
  <mergerTreeEvolver value="standard">
    <timestepHostAbsolute value="1.0"/>
    <timestepHostRelative value="0.1"/>
    <fractionTimestepSatelliteMinimum value="0.75"/>
    <backtrackToSatellites value="true"/>
  </mergerTreeEvolver>
  <mergerTreeNodeEvolver value="standard">
    <odeToleranceAbsolute value="0.01"/>
    <odeToleranceRelative value="0.01"/>
    <reuseODEStepSize value="false"/>
  </mergerTreeNodeEvolver>
  <mergerTreeEvolveTimestep value="multi">
    <mergerTreeEvolveTimestep value="simple">
      <timeStepAbsolute value="1.0"/>
      <timeStepRelative value="0.1"/>
    </mergerTreeEvolveTimestep>
    <mergerTreeEvolveTimestep value="satellite">
      <timeOffsetMaximumAbsolute value="0.01"/>
      <timeOffsetMaximumRelative value="0.001"/>
    </mergerTreeEvolveTimestep>
    <mergerTreeEvolveTimestep value="satelliteDestruction"/>
  </mergerTreeEvolveTimestep>
  <randomNumberGenerator value="GSL">
    <seed value="{seed}"/>
  </randomNumberGenerator>
  <outputFileName value=""/>
  <outputTimes value="list">
    <times value="{times}"/>
  </outputTimes>
  <mergerTreeOutputter value="standard">
    <outputReferences value="false"/>
    <galacticFilter value="all">
      <galacticFilter value="isolatedHostNode">
        <galacticFilter value="mainBranch"/>
      </galacticFilter>
    </galacticFilter>
  </mergerTreeOutputter>
  <nodePropertyExtractor value="multi">
    <nodePropertyExtractor value="nodeIndices"/>
    <nodePropertyExtractor value="indicesTree"/>
    <nodePropertyExtractor value="mainBranchStatus"/>
    <nodePropertyExtractor value="virialProperties"/>
    <nodePropertyExtractor value="radiusBoundMass"/>
    <nodePropertyExtractor value="positionOrbital"/>
    <nodePropertyExtractor value="velocityOrbital"/>
    <nodePropertyExtractor value="massProfile">
      <includeRadii value="true"/>
      <radiusSpecifiers value="{radii}"/>
    </nodePropertyExtractor>
  </nodePropertyExtractor>
</parameters>
